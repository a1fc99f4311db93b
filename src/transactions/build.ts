import { blockOfKey } from '../../machines/events';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import { isOnChain } from '../journal/block-record';
import type { Leases } from '../states/leases';
import { advance } from '../support/control';
import { about } from '../support/errors';
import { MIB } from '../support/limits';
import { abortingOnThrow, type ProgressOptions, reportProgress } from '../support/progress';
import { nameOf } from './index-rows';
import type { IndexTable } from './index-table';
import type { TransactionIndexer } from './indexer';
import { indexIsOff } from './reader';

export interface IndexReport {
  /** The blocks that this run has added to the index. */
  indexedBlocks: number;
}

interface BuildTools {
  engine: Engine;
  leases: Leases;
  writeAccess: WriteAccess;
  transactionTable: IndexTable;
  transactionIndexer: TransactionIndexer;
}

/** A kill loses no more work than this. */
const BLOCK_BYTES_PER_WRITE = 4 * MIB;
/** Passing over indexed blocks never waits, so the thread is given up after this many. */
const BLOCKS_PER_TURN = 256;

/** Indexes the kept blocks that the index lacks. A block is in it whole or not at all, so another run goes on. */
export function buildIndex(tools: BuildTools, options: ProgressOptions): Promise<IndexReport> {
  const { engine, leases, transactionTable, transactionIndexer: indexer } = tools;
  const progress = abortingOnThrow(options);
  return engine.job(progress.signal, async (control) => {
    if (!indexer.isOn) throw indexIsOff();
    await tools.writeAccess.ensure();
    using _progress = reportProgress(control, engine.ledger.size, progress);
    const finish = (task: Promise<void>): Promise<void> => engine.wait(engine.track(task), progress.signal);
    const { cutoff } = indexer.pruner;
    let [seen, indexedBlocks, unwrittenBytes] = [0, 0, 0];

    for (const { shard } of engine.ledger.shards()) {
      for (const { key } of engine.ledger.ascending(shard)) {
        advance(control, 1);
        if (++seen % BLOCKS_PER_TURN === 0) await engine.timers.sleep(0);
        const record = engine.ledger.get(key);
        if (record?.data?.kind !== 'block' || !isOnChain(record) || (record.genUtime ?? 0) < cutoff) continue;
        if (transactionTable.facts(nameOf(record))) continue;
        using _lease = leases.hold(key);
        await engine
          .retryWhileUnavailable(() => indexer.indexBlock(key))
          .catch((error: unknown) => Promise.reject(about(`Block ${blockOfKey(key)}`, error)));
        indexedBlocks++;
        if ((unwrittenBytes += record.data.bytes) < BLOCK_BYTES_PER_WRITE) continue;
        unwrittenBytes = 0;
        await finish(engine.journal.flushRows());
      }
    }
    await finish(indexer.pruner.run());
    await finish(engine.journal.flushRows());
    return { indexedBlocks };
  });
}
