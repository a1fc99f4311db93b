import type { BlockIndex } from '../blocks/block-index';
import type { LiveChain } from '../blocks/live-chain';
import type { BlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import type { Collector } from '../gc/collector';
import type { Importer } from '../import/importer';
import type { BlockSaver } from '../save/block-saver';
import type { Leases } from '../states/leases';
import type { CellStorage } from '../workers/cell-storage';
import type { PartialSaver } from './partial-saver';
import type { Round, RoundFetcher } from './round-fetcher';

export interface SyncTools {
  engine: Engine;
  index: BlockIndex;
  chain: LiveChain;
  main: CellStorage;
  leases: Leases;
  writeAccess: WriteAccess;
  importer: Importer;
  blockSaver: BlockSaver;
  partialSaver: PartialSaver;
  collector: Collector;
}

/** One of the two ways to follow: in full, or by watching. */
export interface Way {
  readonly fetcher: RoundFetcher;
  /** Gives the store its first states if it has none. Resolves with the masterchain block to go on from. */
  start(signal: AbortSignal): Promise<BlockId>;
  /** Resolves once the next round may begin, and `done` once this one is durable. */
  save(round: Round, signal: AbortSignal): Promise<{ done: Promise<unknown> }>;
}
