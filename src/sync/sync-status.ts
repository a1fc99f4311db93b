import type { BlockId } from '../chain/block-id';
import type { ProvenNetwork } from '../liteclient/proven-network';

export interface SyncStatus {
  /** The state of the sync machine. */
  state: 'starting' | 'waiting' | 'following' | 'updating' | 'refetching' | 'done' | 'stopped' | 'failed';
  /** How many addresses it watches. Undefined if it follows in full. */
  watched: number | undefined;
  /** The newest masterchain block that is stored with its shards. */
  mcBlock: BlockId | undefined;
  /** The age of that block by the clock. */
  ageSeconds: number | undefined;
  /** How many masterchain blocks it is behind the newest that it has proved. */
  lagBlocks: number | undefined;
  /** It has all that the servers have, and even that is old. Signatures cannot show that a server is up to date. */
  isStale: boolean;
  /** Blocks of all shards, in this run. */
  applied: number;
  /** Over the last ten seconds. */
  blocksPerSecond: number;
  servers: ProvenNetwork['servers'];
}

const WINDOW_MS = 10_000;

export class RateMeter {
  private readonly samples: { at: number; count: number }[] = [];
  private readonly startedAt: number;

  constructor(private readonly now: () => number) {
    this.startedAt = now();
  }

  get perSecond(): number {
    const now = this.now();
    const total = this.samples.reduce((sum, { at, count }) => (at > now - WINDOW_MS ? sum + count : sum), 0);
    return (1000 * total) / Math.min(WINDOW_MS, Math.max(1000, now - this.startedAt));
  }

  add(count: number): void {
    const at = this.now();
    this.samples.push({ at, count });
    while (this.samples[0].at <= at - WINDOW_MS) this.samples.shift();
  }
}
