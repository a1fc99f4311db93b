// The cells of mainnet-like accounts, and of the two kinds of dictionary: the shard's accounts and a holder's entries.

import type { BitWriter } from '../bit-writer';
import { KEY_BITS } from '../hex-key';
import { logicalTime } from '../layouts';
import { Random, subSeed } from '../random';
import { storeAccountStart, WALLET_ID } from '../wallets';
import type { CellMaker } from './cell-maker';
import type { AccountKind, Shape } from './shape';

export interface Leaf {
  key: string;
  balance: number;
}

export interface Account<Cell> extends Leaf {
  /** Its rank by key in the first state. Accounts that are deployed later count on from there. */
  number: number;
  /** The seqno of the block that changed it last. */
  seqno: number;
  /** What its data refers to. */
  held: readonly Cell[];
  cell: Cell;
}

/** How the nodes of a dictionary are written. A node's label starts at the key bit `from`. */
export interface NodeLayout<Value extends Leaf, Cell> {
  leaf(value: Value, from: number): Cell;
  fork(below: Leaf, from: number, at: number, children: readonly Cell[]): Cell;
}

/** The leaves are accounts, and each node has the total balance below it. */
export class AccountLayout<Cell> implements NodeLayout<Account<Cell>, Cell> {
  constructor(
    private readonly shape: Shape,
    private readonly maker: CellMaker<Cell>,
  ) {}

  /** `held` is given for a holder, and for an account that keeps what it held before. */
  account(number: number, key: string, seqno: number, held?: readonly Cell[]): Account<Cell> {
    const { shape, maker } = this;
    const kind = shape.kindOf(number);
    const balance = shape.balanceOf(number, seqno);
    const refs: Cell[] = [];
    if (kind !== 'uninit') {
      const code = maker.shared(shape.codeOf(number, kind));
      held ??= kind === 'jetton' ? [code] : kind === 'contract' ? this.contractCells(number) : [];
      refs.push(code, this.data(number, kind, seqno, balance, held));
    }

    const bits = maker.begin();
    storeAccountStart(bits, 0, key, logicalTime(seqno));
    storeBalance(bits, balance);
    if (kind === 'uninit') bits.uint(0b00, 2);
    // An active account, whose `StateInit` has code and data only.
    else bits.bit(1).uint(0b00110, 5);
    return { key, balance, number, seqno, held: held ?? [], cell: maker.end(refs) };
  }

  leaf({ key, balance, number, seqno, cell }: Account<Cell>, from: number): Cell {
    const lastTransaction = new Random(subSeed(subSeed(this.shape.seeds.changing, seqno), number));
    storeTotals(this.maker.begin().label(key, from, KEY_BITS), balance)
      .noise(lastTransaction, 256)
      .uint(logicalTime(seqno), 64);
    return this.maker.end([cell]);
  }

  fork({ key, balance }: Leaf, from: number, at: number, children: readonly Cell[]): Cell {
    storeTotals(this.maker.begin().label(key, from, at), balance);
    return this.maker.end(children);
  }

  /** The `ShardAccounts` cell over a dictionary's root. */
  shardAccounts(root: Cell, balance: number): Cell {
    storeTotals(this.maker.begin().bit(1), balance);
    return this.maker.end([root]);
  }

  private data(
    number: number,
    kind: AccountKind,
    seqno: number,
    balance: number,
    held: readonly Cell[],
  ): Cell {
    const fixed = new Random(subSeed(this.shape.seeds.fixed, number));
    const bits = this.maker.begin();
    if (kind === 'jetton') {
      // The amount of jettons, the owner and the minter.
      bits.varUint(1000 * balance + seqno, 4);
      storeAddress(storeAddress(bits, fixed), fixed);
    } else if (kind === 'wallet') {
      bits.uint(seqno, 32).uint(WALLET_ID, 32).noise(fixed, 256);
    } else {
      // The last bit says that a dictionary, or some other content, follows in a reference.
      storeAddress(bits.uint(seqno, 32), fixed).bit(1);
    }
    return this.maker.end(held);
  }

  /** Five cells of the contract's own, as an NFT has for its content. Transactions leave them alone. */
  private contractCells(number: number): Cell[] {
    const random = new Random(subSeed(~this.shape.seeds.fixed, number));
    const own = (...refs: Cell[]): Cell => {
      this.maker.begin().noise(random, 16 * (8 + random.below(24)));
      return this.maker.end(refs);
    };
    return [own(own(own()), own(own()))];
  }
}

/** The leaves are amounts, by the key of their owner. */
export class EntryLayout<Cell> implements NodeLayout<Leaf, Cell> {
  constructor(
    private readonly shape: Shape,
    private readonly maker: CellMaker<Cell>,
  ) {}

  entry(key: string, seqno: number): Leaf {
    return { key, balance: this.shape.balanceOf(parseInt(key.slice(-7), 16), seqno) };
  }

  leaf({ key, balance }: Leaf, from: number): Cell {
    this.maker.begin().label(key, from, KEY_BITS).varUint(balance, 4);
    return this.maker.end([]);
  }

  fork({ key }: Leaf, from: number, at: number, children: readonly Cell[]): Cell {
    this.maker.begin().label(key, from, at);
    return this.maker.end(children);
  }
}

/** Coins, and no extra currencies. */
function storeBalance(bits: BitWriter, balance: number): BitWriter {
  return bits.varUint(balance, 4).bit(0);
}

/** A `DepthBalanceInfo`. */
function storeTotals(bits: BitWriter, balance: number): BitWriter {
  return storeBalance(bits.uint(0, 5), balance);
}

function storeAddress(bits: BitWriter, random: Random): BitWriter {
  return bits.uint(0b100, 3).uint(0, 8).noise(random, 256);
}
