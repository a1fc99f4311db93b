import { type BlockId, formatBlockId, masterchainId } from '../../chain/block-id';
import { MASTERCHAIN } from '../../chain/shard';
import type { SignatureSet } from '../../trust/signatures';
import { type ChainOptions, growShards, shapeOfRound } from '../chain';
import { Generator, type Head } from '../generator';
import { GENESIS_TIME } from '../layouts';
import type { PlainCell } from '../plain-cell';
import { Committee } from './committee';
import { configCell, History } from './master-layouts';

export interface SignedChainOptions extends ChainOptions {
  /** No shard splits or merges. To generate a split takes a walk over half of the state. */
  keepsShards?: boolean;
  /** How many sign each block. The default is 4. */
  validators?: number;
  /** Each key block replaces all the validators. The default is 8. */
  keyBlockEvery?: number;
  /** The first masterchain block with simplex signatures. The default is 12. */
  simplexFrom?: number;
  /** This masterchain block is a key block that nobody signs, so only a config can vouch for it. */
  hardForkAt?: number;
  /** The time of a round in seconds since 1970, asked for as it is made. Round 0 is the zerostates. */
  timeOf?: (round: number) => number;
  /** Older rounds are forgotten, except for their key blocks. By default all are kept. */
  keepRounds?: number;
}

/** A block or zerostate, with the masterchain block that is the first to know it. */
export interface ChainEntry {
  head: Head;
  round: number;
}

/** A key block or the zerostate, and the validators that it names. */
interface Epoch {
  keyBlock: Head;
  committee: Committee;
  config: PlainCell;
}

const BLOCKS_PER_SESSION = 3;

/** Like `Chain`, with all that a light client checks: a configuration, key blocks, earlier blocks and signatures. */
export class SignedChain {
  readonly zerostates: Head[];
  master: Head;
  /** Left to right. */
  shards: Head[];
  /** The code of the wallets, which a server also gives as libraries. */
  readonly libraries: readonly PlainCell[];
  readonly hardForks: BlockId[] = [];
  private readonly generator: Generator;
  private readonly history = new History();
  private readonly epochs: Epoch[] = [];
  /** By short id, the oldest first. */
  private readonly entries = new Map<string, ChainEntry>();
  private readonly tops = new Map<number, Head[]>();
  private readonly listeners = new Set<() => void>();

  constructor(private readonly options: SignedChainOptions) {
    const generator = (this.generator = new Generator({ ...options, keepsRoots: true }));
    const utime = this.timeOf(0);
    this.libraries = generator.codes;
    this.shards = [generator.zerostate(0, options.accounts, { utime })];
    const elected = this.elect(0, this.shards[0]);
    const stateExtra = (): PlainCell => this.history.stateExtra([], elected.config, true);
    this.master = generator.zerostate(MASTERCHAIN, 4, { utime, stateExtra });
    this.zerostates = [this.master, ...this.shards];
    this.epochs.push({ ...elected, keyBlock: this.master });
    this.history.add(this.master.id, true);
  }

  /** The zerostate first. */
  get keyBlocks(): Head[] {
    return this.epochs.map(({ keyBlock }) => keyBlock);
  }

  /** Two blocks of each shard, then the masterchain block that names the newest. */
  nextRound(): Head[] {
    const { generator, history, options } = this;
    const { keyBlockEvery = 8, hardForkAt = Infinity } = options;
    const round = this.master.id.seqno + 1;
    const shape = {
      ...shapeOfRound(options, round),
      utime: this.timeOf(round),
      vertSeqno: Number(round >= hardForkAt),
    };
    const [first, second] = growShards(generator, this.shards, options.keepsShards ? 0 : round, shape);
    const shardTops = second.map(({ id }) => id);

    const epoch = this.epochs.at(-1)!;
    const isKey = round % keyBlockEvery === 0 || round === hardForkAt;
    const elected = isKey ? this.elect(round, this.zerostates[1]) : undefined;
    const catchainSeqno = sessionOf(round);
    const validatorSetHash = epoch.committee.shortHash(catchainSeqno);
    this.master = generator.next(this.master, {
      ...shape,
      touches: 1,
      shardTops,
      session: {
        validatorSetHash,
        catchainSeqno,
        prevKeySeqno: epoch.keyBlock.id.seqno,
        config: elected?.config,
      },
      stateExtra: () => history.stateExtra(shardTops, (elected ?? epoch).config, isKey),
    });
    this.shards = second;
    history.add(this.master.id, isKey);
    if (elected) this.epochs.push({ ...elected, keyBlock: this.master });
    if (round === hardForkAt) this.hardForks.push(this.master.id);

    const heads = [...first, ...second, this.master];
    this.remember(heads, round);
    for (const listener of this.listeners) listener();
    return heads;
  }

  /** Calls the listener after each round, until the result is called. */
  onRound(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** By shard and seqno. The id's hashes are not compared. */
  find(id: BlockId): ChainEntry | undefined {
    const name = formatBlockId(id);
    const entry = this.entries.get(name);
    const lasting = entry
      ? undefined
      : [...this.zerostates, ...this.keyBlocks].find((head) => formatBlockId(head.id) === name);
    return entry ?? (lasting && { head: lasting, round: lasting.id.seqno });
  }

  masterAt(seqno: number): Head | undefined {
    return this.find(masterchainId(seqno))?.head;
  }

  /** The shard blocks that a masterchain block names. The zerostate names none. */
  shardsAt(seqno: number): Head[] {
    return this.tops.get(seqno) ?? [];
  }

  /** What the validators of a masterchain block's time sign for it. `signed` lets them sign another id in its place. */
  signaturesOf(
    block: BlockId,
    { signed = block, isSimplex = block.seqno >= (this.options.simplexFrom ?? 12) } = {},
  ): SignatureSet {
    const { committee } = this.epochs.findLast(({ keyBlock }) => keyBlock.id.seqno < block.seqno)!;
    return committee.sign(signed, sessionOf(block.seqno), isSimplex);
  }

  private elect(round: number, baseZerostate: Head): Omit<Epoch, 'keyBlock'> {
    const committee = new Committee(`${this.options.seed}/${round}`, this.options.validators ?? 4);
    return { committee, config: configCell(committee.validators, baseZerostate.id) };
  }

  private remember(heads: readonly Head[], round: number): void {
    for (const head of heads) this.entries.set(formatBlockId(head.id), { head, round });
    this.tops.set(round, this.shards);
    const newestForgotten = round - (this.options.keepRounds ?? Infinity);
    this.tops.delete(newestForgotten);
    for (const [name, entry] of this.entries) {
      if (entry.round > newestForgotten) break;
      this.entries.delete(name);
    }
  }

  private timeOf(round: number): number {
    return Math.floor(this.options.timeOf?.(round) ?? GENESIS_TIME + round);
  }
}

function sessionOf(seqno: number): number {
  return Math.floor(seqno / BLOCKS_PER_SESSION);
}
