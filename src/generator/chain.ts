import { MASTERCHAIN } from '../chain/shard';
import { type BlockShape, Generator, type GeneratorOptions, type Head } from './generator';

export interface ChainOptions
  extends GeneratorOptions, Pick<BlockShape, 'touches' | 'deployShare' | 'deleteShare'> {
  accounts: number;
}

/** The shards split at these rounds of every cycle, and merge again at those. */
const ROUNDS_PER_CYCLE = 16;
const SPLIT_ROUNDS: readonly number[] = [3, 6];
const MERGE_ROUNDS: readonly number[] = [11, 14];
/** How far back a block refers in the masterchain. */
const MC_LAG = 2;

/** A masterchain and a basechain that go on for as long as they are asked. */
export class Chain {
  readonly zerostates: Head[];
  master: Head;
  /** Left to right. */
  shards: Head[];
  private readonly generator: Generator;

  constructor(private readonly options: ChainOptions) {
    this.generator = new Generator(options);
    this.master = this.generator.zerostate(MASTERCHAIN, 4);
    this.shards = [this.generator.zerostate(0, options.accounts)];
    this.zerostates = [this.master, ...this.shards];
  }

  /** Two blocks of each shard, then the masterchain block that names the newest. */
  nextRound(): Head[] {
    const { generator } = this;
    const round = this.master.id.seqno + 1;
    const shape = shapeOfRound(this.options, round);
    const [first, second] = growShards(generator, this.shards, round, shape);
    this.shards = second;
    this.master = generator.next(this.master, {
      ...shape,
      touches: 1,
      shardTops: second.map(({ id }) => id),
    });
    return [...first, ...second, this.master];
  }
}

export function shapeOfRound({ touches, deployShare, deleteShare }: ChainOptions, round: number): BlockShape {
  return { touches, deployShare, deleteShare, minRefMcSeqno: Math.max(0, round - MC_LAG) };
}

/** The first and the second block of each shard in a round. */
export function growShards(
  generator: Generator,
  shards: Head[],
  round: number,
  shape: BlockShape,
): [Head[], Head[]] {
  const next = (heads: Head[]): Head[] => heads.map((head) => generator.next(head, shape));
  function reshard(roundInCycle: number): Head[] {
    if (SPLIT_ROUNDS.includes(roundInCycle)) {
      return [...generator.split(shards[0], shape), ...next(shards.slice(1))];
    }
    if (MERGE_ROUNDS.includes(roundInCycle)) {
      return [generator.merge(shards[0], shards[1], shape), ...next(shards.slice(2))];
    }
    return next(shards);
  }
  const first = reshard(round % ROUNDS_PER_CYCLE);
  return [first, next(first)];
}
