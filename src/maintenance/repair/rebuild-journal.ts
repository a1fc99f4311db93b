// A new journal starts from a snapshot with the repaired records. Its first events have the next open delete what is
// no longer wanted, and run the interrupted saves again.

import type { EventOf, StoreEvent } from '../../../machines/events';
import { MAX_ROW_BYTES } from '../../blocks/block-files';
import { Batch } from '../../database/batch';
import { Database } from '../../database/database';
import { stagingDir } from '../../database/level/replacement';
import { seqOfKey } from '../../journal/block-record';
import type { Checkpoint } from '../../journal/fold';
import { DATA, eventKey, type JournalSummary, snapshotKey } from '../../journal/journal-rows';
import { journalPlace } from '../../lifecycle/open-journal';
import { advance } from '../../support/control';
import { MIB } from '../../support/limits';
import { FORKS } from '../../transactions/hard-forks';
import { putBlock } from '../../transactions/index-rows';
import { intactBlocks, intactForks } from '../../transactions/salvage';
import type { Plan } from './plan';
import type { StoreSurvey } from './store-survey';
import type { RepairTools } from './tools';

const BATCH_BYTES = MIB;

/** Puts the given blocks in the place of large ones that were lost. Until the journal names a file, it is a stray. */
export async function restoreBlockFiles({ blockFiles }: RepairTools, { ledger, data }: Plan): Promise<void> {
  for (const [key, block] of data) {
    if (block.key === key || block.bytes <= MAX_ROW_BYTES || !ledger.get(key)) continue;
    await blockFiles.write(key, block.kind, await block.read());
  }
}

export async function rebuildJournal(
  tools: RepairTools,
  survey: StoreSurvey,
  plan: Plan,
  parts: EventOf<'store.opened'>['parts'],
): Promise<void> {
  const { disk, settings } = tools;
  const { head } = survey.journal;
  const place = journalPlace(settings);
  const records = plan.ledger.all();
  const seenSeqs = [...survey.findings.values()].map((database) => database.head?.summary.journalSeq ?? 0);
  const seq =
    1 +
    records.reduce(
      (most, { key }) => Math.max(most, seqOfKey(key)),
      Math.max(head?.summary.lastSeq ?? 0, ...seenSeqs),
    );
  const events: StoreEvent[] = [
    { type: 'store.opened', parts },
    ...survey.journal.subscribers.map((subscriber): StoreEvent => ({
      type: 'subscriber.moved',
      ...subscriber,
    })),
    { type: 'gc.started', keys: [] },
    ...plan.pending.map((request): StoreEvent => ({ type: 'save.requested', ...request })),
  ];
  const summary: JournalSummary = {
    ...survey.layout,
    lastSeq: seq + events.length,
    snapshots: [seq],
    blockCount: records.length,
    shardCount: plan.ledger.shards().length,
    isIncomplete: true,
  };

  await disk.finishReplacement(place.dir);
  {
    const identity = { store: survey.storeId, name: place.name, generation: 0 };
    await using database = await Database.open(
      disk,
      { ...place, dir: stagingDir(place.dir) },
      { ...identity, summary },
    );
    let batch = new Batch();
    const commitIfFull = async (): Promise<void> => {
      if (batch.bytes < BATCH_BYTES) return;
      advance(tools.control, 0);
      await database.commit(batch, summary);
      batch = new Batch();
    };
    for (const record of records) {
      const block = plan.data.get(record.key);
      if (block && block.bytes <= MAX_ROW_BYTES) batch.put(DATA + record.key, await block.read());
      await commitIfFull();
    }
    const { rows } = survey.journal;
    for await (const [name, block] of rows ? intactBlocks(rows, survey.journal.records) : []) {
      putBlock(batch, name, block);
      await commitIfFull();
    }
    const forks = rows && intactForks(rows);
    if (forks?.firstBlocks.length) batch.putJson(FORKS, forks);
    plan.ledger.table.writeTo(batch);
    const at = tools.now();
    batch.putJson(snapshotKey(seq), { seq, at, actors: null, blocks: [] } satisfies Checkpoint);
    events.forEach((event, nth) => batch.putJson(eventKey(seq + nth + 1), { seq: seq + nth + 1, at, event }));
    await database.commit(batch, summary);
  }
  await survey.journal.rows?.close();
  await disk.replaceWithStaged(place.dir);
}
