import { hash } from 'node:crypto';
import type { BlockId } from '../chain/block-id';
import {
  bitsToHex,
  childShards,
  hexToBits,
  parentShard,
  prefixOf,
  type ShardIdent,
  shardWithPrefix,
} from '../chain/shard';
import { AccountTree } from './account-tree';
import { cell } from './builder';
import { blockCell, logicalTime, type Position, splitStateCell, stateCell } from './layouts';
import { makeUpdate } from './make-update';
import { PlainCell } from './plain-cell';
import { Random } from './random';
import { serialize } from './serialize';
import { makeCode, makeWallet, oddCell, type Wallet, walletData } from './wallets';

/** A block and the state after it. It never changes, so a chain can go on from it in several ways. */
export interface Head {
  id: Required<BlockId>;
  prev: BlockId[];
  vertSeqno: number;
  /** The block's BOC. For a zerostate, the state's. */
  bytes: Buffer;
  update: PlainCell | undefined;
  state: PlainCell;
  accounts: AccountTree | undefined;
  queue: readonly PlainCell[];
  /** The root of `bytes`, with `keepsRoots`. */
  root?: PlainCell;
}

export interface GeneratorOptions {
  seed: number;
  /** Names the network. */
  globalId?: number;
  /** Adds clustered ids, extra currencies, exotic and deep data, and cells that move between the queue and accounts. */
  oddities?: boolean;
  /** With `oddities`: updates also prune inside the Merkle cells that accounts hold. */
  prunesNested?: boolean;
  /** Keeps the cells of each block, from which proofs are made. */
  keepsRoots?: boolean;
}

export interface BlockShape extends Pick<Position, 'utime' | 'session'> {
  /** Accounts deployed, deleted or changed. */
  touches: number;
  deployShare?: number;
  deleteShare?: number;
  minRefMcSeqno?: number;
  /** A hard fork raises it. By default, it is the parents'. */
  vertSeqno?: number;
  /** For a masterchain block. */
  shardTops?: readonly BlockId[];
  /** Makes the block larger, as transactions would. */
  ballast?: PlainCell;
  /** Makes a masterchain state's extra. It is called while the block is built, so that its cells count as new. */
  stateExtra?: () => PlainCell;
}

const CODE_TREES = 8;

/** Makes valid chains of wallets from a seed. */
export class Generator {
  readonly random: Random;
  readonly codes: PlainCell[];

  constructor(private readonly options: GeneratorOptions) {
    this.random = new Random(options.seed);
    this.codes = Array.from({ length: CODE_TREES }, () => makeCode(this.random));
  }

  zerostate(
    workchain: number,
    accountCount: number,
    { utime, stateExtra }: Pick<BlockShape, 'utime' | 'stateExtra'> = {},
  ): Head {
    const at = {
      ...shardWithPrefix(workchain, ''),
      seqno: 0,
      minRefMcSeqno: 2 ** 32 - 1,
      globalId: this.options.globalId,
      utime,
    };
    let accounts: AccountTree | undefined;
    for (let nth = 0; nth < accountCount; nth++) {
      accounts = AccountTree.put(accounts, this.deploy(at, accounts, []));
    }
    const state = stateCell(at, accounts, [], stateExtra?.());
    return headOf(at, state, { prev: [], update: undefined, state, accounts, queue: [] });
  }

  next(head: Head, shape: BlockShape): Head {
    return this.build(head.id, [head], head.accounts, shape);
  }

  split(head: Head, shape: BlockShape): Head[] {
    return childShards(head.id).map((shard, bit) =>
      this.build(shard, [head], head.accounts?.half(prefixOf(head.id).length, bit), shape),
    );
  }

  merge(left: Head, right: Head, shape: BlockShape): Head {
    return this.build(
      parentShard(left.id),
      [left, right],
      AccountTree.join(left.accounts, right.accounts),
      shape,
    );
  }

  private build(
    { workchain, shard }: ShardIdent,
    parents: Head[],
    inherited: AccountTree | undefined,
    shape: BlockShape,
  ): Head {
    const { random, options } = this;
    const { touches, deployShare = 0.05, deleteShare = 0.005, minRefMcSeqno = 0, shardTops = [] } = shape;
    const seqno = 1 + Math.max(...parents.map(({ id }) => id.seqno));
    const vertSeqno = shape.vertSeqno ?? Math.max(...parents.map((parent) => parent.vertSeqno));
    const { utime, session } = shape;
    const at = {
      workchain,
      shard,
      seqno,
      minRefMcSeqno,
      vertSeqno,
      globalId: options.globalId,
      utime,
      session,
    };
    const oldRoot =
      parents.length === 2 ? splitStateCell(parents[0].state, parents[1].state) : parents[0].state;
    const firstNewSerial = PlainCell.nextSerial;

    let accounts = inherited;
    const queue = [...parents[0].queue];
    for (let touched = 0; touched < touches; touched++) {
      const wallet =
        accounts && !random.chance(deployShare) ? accounts.nth(random.below(accounts.count)) : undefined;
      if (wallet && this.isOdd(0.2) && queue.length < 4) {
        queue.push(
          cell()
            .bytes(random.bytes(8))
            .ref(wallet.code ?? wallet.data, wallet.data)
            .end(),
        );
      }
      if (wallet && random.chance(deleteShare / (1 - deployShare))) accounts = accounts!.without(wallet.id);
      else {
        accounts = AccountTree.put(
          accounts,
          wallet ? this.transact(at, wallet, queue) : this.deploy(at, accounts, queue),
        );
      }
    }

    const state = stateCell(at, accounts, queue, shape.stateExtra?.());
    const update = makeUpdate(oldRoot, state, {
      firstNewSerial,
      reveals: () => this.isOdd(0.15),
      prunesNested: options.prunesNested ?? false,
    });
    const prev = parents.map(({ id }) => id);
    const root = blockCell(at, prev, update, shardTops, shape.ballast);
    return headOf(at, root, { prev, update, state, accounts, queue, ...(options.keepsRoots && { root }) });
  }

  private deploy(at: Position, accounts: AccountTree | undefined, queue: PlainCell[]): Wallet {
    const { random } = this;
    let id = random.bytes(32).toString('hex');
    const neighbour =
      accounts && this.isOdd(0.5)
        ? hexToBits(accounts.nth(random.below(accounts.count)).id).slice(0, random.pick([1, 2, 3, 5, 9, 200]))
        : '';
    const prefix = prefixOf(at) + neighbour.slice(prefixOf(at).length);
    if (prefix) id = bitsToHex(prefix + hexToBits(id).slice(prefix.length));
    return this.transact(at, { id, code: this.isOdd(0.1) ? undefined : random.pick(this.codes) }, queue);
  }

  private transact(
    at: Position,
    { id, code, data }: Pick<Wallet, 'id' | 'code'> & { data?: PlainCell },
    queue: PlainCell[],
  ): Wallet {
    const { random } = this;
    const held = data?.refs.at(0);
    const refs: PlainCell[] = [];
    if (this.isOdd(held ? 0.7 : 0.2)) {
      refs.push(held && random.chance(0.3) ? held : oddCell(random, this.codes[0], held));
    }
    if (queue.length > 0 && this.isOdd(0.3)) refs.push(queue.shift()!);
    return makeWallet(at.workchain, {
      id,
      code,
      data: walletData(random, ...refs),
      balance: BigInt(1 + random.below(2 ** 32)) * 50n,
      extraBalance: this.isOdd(0.15) ? BigInt(1 + random.below(1000)) : 0n,
      lastTransLt: logicalTime(at.seqno) + random.below(1000),
      lastTransHash: random.bytes(32).toString('hex'),
    });
  }

  private isOdd(probability: number): boolean {
    return this.options.oddities === true && this.random.chance(probability);
  }
}

function headOf(
  { workchain, shard, seqno, vertSeqno = 0 }: Position,
  root: PlainCell,
  rest: Omit<Head, 'id' | 'bytes' | 'vertSeqno'>,
): Head {
  const bytes = serialize(root);
  return {
    id: { workchain, shard, seqno, rootHash: root.hashHex, fileHash: hash('sha256', bytes) },
    bytes,
    vertSeqno,
    ...rest,
  };
}

export function walletsOf({ accounts }: Pick<Head, 'accounts'>): Wallet[] {
  return Array.from({ length: accounts?.count ?? 0 }, (_, nth) => accounts!.nth(nth));
}
