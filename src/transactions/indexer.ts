// A block is walked while its save applies it, and its transactions wait in memory. They join the journal's batch in
// the same turn as the event that stores the state, so the two are durable together. A save that fails has written
// none, and one that recovery resumes is walked again.

import type { Effect } from '../../machines/effects';
import { blockOfKey } from '../../machines/events';
import type { BlockTransaction } from '../chain/block-transactions';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isOnChain, isStored } from '../journal/block-record';
import { hasCode, messageOf } from '../support/errors';
import type { SharedTable } from '../workers/decoder';
import type { BlockWalker } from './block-walker';
import { hasReached } from './hard-forks';
import { indexedBlock, nameOf } from './index-rows';
import type { IndexTable } from './index-table';
import { Pruner } from './pruner';

/** The writing side of the transaction index. */
export class TransactionIndexer {
  /** Whether `transactions_keep` is set. */
  readonly isOn: boolean;
  readonly pruner: Pruner;
  /** By key, for the saves under way. */
  private readonly walked = new Map<string, BlockTransaction[]>();
  private isPruning = false;
  private isPruneAsked = false;

  constructor(
    private readonly engine: Engine,
    private readonly table: IndexTable,
    private readonly walker: BlockWalker,
    keepSeconds: number | undefined,
  ) {
    this.isOn = keepSeconds !== undefined;
    this.pruner = new Pruner(engine, table, keepSeconds ?? Infinity);
    engine.effects.subscribe((effect) => {
      try {
        this.follow(effect);
      } catch (error) {
        engine.fail(error);
      }
    });
  }

  /**
   * Await it before the save of `key` can end. The first open after a crash may be that of a command which was given no
   * configuration. So a save that it resumes is indexed if the store has an index, even though that is off.
   */
  async indexSave(key: string, table: SharedTable | undefined, isResumed: boolean): Promise<void> {
    if (this.isOn || (isResumed && !(await this.table.isEmpty()))) await this.indexBlock(key, table);
  }

  /** Without a table, the block's kept data is read. Of several calls for one save, the first counts. */
  async indexBlock(key: string, table?: SharedTable): Promise<void> {
    const { ledger } = this.engine;
    const isBlock = table ? table.decoded.header !== undefined : ledger.get(key)?.data?.kind === 'block';
    if (!isBlock || this.walked.has(key)) return;
    const walk = table
      ? this.walker.ofTable(table, ledger.get(key)?.isPartial)
      : this.walker.ofRecord(ledger.get(key)!);
    const transactions = await walk.catch((error: unknown) => {
      // The block's state is good all the same, and refusing it would stop the chain.
      if (!hasCode(error, 'BAD_LAYOUT', 'PARTIAL_STATE', 'LIMIT_EXCEEDED')) throw error;
      this.engine.logger.warn(`Block ${blockOfKey(key)}: its transactions are not indexed. ${error.message}`);
      return [];
    });
    const record = ledger.get(key);
    if (isStored(record)) this.add(record, transactions);
    else this.walked.set(key, transactions);
  }

  private follow(effect: Effect): void {
    if (effect.type !== 'stored' && effect.type !== 'rejected') return;
    const transactions = this.walked.get(effect.key);
    this.walked.delete(effect.key);
    const record = effect.type === 'stored' && this.engine.ledger.get(effect.key);
    if (!record || !(this.isOn || transactions)) return;
    if (transactions) this.add(record, transactions);
    else this.noteVertSeqno(record);
    this.pruneSoon();
  }

  /** An orphan is added too, and hidden, because the masterchain may yet name it. It goes when its record does. */
  private add(record: BlockRecord, transactions: readonly BlockTransaction[]): void {
    const name = nameOf(record);
    this.table.add(name, indexedBlock(record, transactions));
    this.pruner.noteAdded(name);
    this.noteVertSeqno(record);
  }

  private noteVertSeqno(record: BlockRecord): void {
    const { table } = this;
    const facts = { id: idOf(record), vertSeqno: record.vertSeqno ?? 0 };
    if (facts.vertSeqno === 0 || !isOnChain(record) || hasReached(table.forks, facts)) return;
    table.forks = { firstBlocks: [...table.forks.firstBlocks, facts], isSwept: false };
  }

  private pruneSoon(): void {
    const { engine } = this;
    this.isPruneAsked = true;
    if (this.isPruning || engine.isClosing) return;
    const prune = async (): Promise<void> => {
      this.isPruning = true;
      try {
        while (this.isPruneAsked && !engine.isClosing) {
          this.isPruneAsked = false;
          await this.pruner.run();
        }
      } catch (error) {
        if (!engine.isClosing) engine.logger.warn(`Old transactions were not removed. ${messageOf(error)}`);
      } finally {
        this.isPruning = false;
      }
    };
    void engine.track(prune());
  }
}
