import { blockOfKey } from '../../machines/events';
import { isStored, kindOf, seqOfKey } from '../journal/block-record';
import type { JournalEntry } from '../journal/fold';
import { describeBlock } from './block-detail';
import type { History } from './history';
import type { EventView, Moment } from './view';

const BLOCKS_SHOWN = 100;

/** With no `askedSeq`, the newest moment. With no `askedKey`, the detail is of the block that is being saved. */
export function momentOf(
  history: History,
  askedSeq: number | undefined,
  askedKey: string | undefined,
  hasStore: boolean,
): Moment {
  const { firstSeq, lastSeq } = history;
  const seq = history.nearest(askedSeq ?? lastSeq);
  const fold = history.at(seq);
  const { coordinator, partitions, saves } = fold.actors.state;
  const records = fold.ledger
    .all()
    .sort((a, b) => seqOfKey(b.key) - seqOfKey(a.key))
    .slice(0, BLOCKS_SHOWN);
  const key = askedKey ?? saves.at(0)?.context.key ?? records.at(0)?.key;
  // Each database adds an event to every save, so more of them need a longer stretch to show a few blocks.
  const width = 50 + 3 * partitions.length;
  const from = Math.max(firstSeq, seq - width);

  return {
    hasStore,
    firstSeq,
    lastSeq,
    seq,
    at: fold.at,
    event: JSON.stringify(history.between(seq - 1, seq).at(0)?.event ?? { type: 'snapshot' }).slice(0, 2000),
    coordinator: coordinator.state,
    partitions: partitions.map(({ state, context: { part, cells, bytes, lastFailure } }) => ({
      part,
      state,
      cells,
      bytes,
      lastError: lastFailure?.message ?? null,
    })),
    saves: saves.map(({ state, context }) => ({ key: context.key, block: blockOfKey(context.key), state })),
    blocks: records.map((record) => ({
      key: record.key,
      block: blockOfKey(record.key),
      kind: isStored(record) ? kindOf(record) : null,
      stateHash: record.state?.stateHash ?? null,
      mainSaved: record.mainSaved,
      partitionsSaved: record.partitionsSaved,
      pinned: record.pinned ?? false,
    })),
    blockCount: fold.ledger.size,
    timeline: { from, to: from + width, spans: history.timeline.between(from, seq) },
    events: history.between(from - 1, seq).map(eventView),
    sync: null,
    detail: key === undefined ? null : describeBlock(fold, key, history.between(seqOfKey(key) - 1, seq)),
  };
}

function eventView({ seq, at, event }: JournalEntry): EventView {
  const subjects = ['key' in event && event.key && blockOfKey(event.key), 'part' in event && event.part];
  return { seq, at, type: event.type, subject: subjects.filter(Boolean).join(' in ') };
}
