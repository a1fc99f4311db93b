import { blockOfKey, MAIN } from '../../machines/events';
import type { SaveContext } from '../../machines/save';
import type { ActorState } from '../../machines/system';
import { isDirect, isStored, seqOfKey } from '../journal/block-record';
import type { Fold, JournalEntry } from '../journal/fold';
import type { BlockDetail } from './view';

export const REMOVED = 'The block has been removed.';

/** Says where a block stands and what it waits for. `entries` are those since it was first named. */
export function describeBlock(fold: Fold, key: string, entries: readonly JournalEntry[]): BlockDetail {
  const events = entries.map(({ event }) => event).filter((event) => 'key' in event && event.key === key);
  const roots = new Map(
    events.flatMap((event) =>
      event.type === 'part.saved' && event.part !== MAIN ? [[event.part, event.root] as const] : [],
    ),
  );
  const record = fold.ledger.get(key);
  const save = fold.actors.save(key);
  const detail = (saveState: string | null, ...explanation: string[]): BlockDetail => ({
    key,
    block: blockOfKey(key),
    saveState,
    explanation,
    stateHash: record?.state?.stateHash ?? save?.context.stateHash ?? null,
    rootMap: [...roots]
      .map(([part, rootHash]) => ({ part, rootHash }))
      .sort((a, b) => a.part.localeCompare(b.part)),
  });

  if (save) return detail(save.state, ...explainWait(fold, save));
  if (isDirect(record)) {
    return detail('saved', 'It waits for nothing. Every database has sent saved, and both flags are set.');
  }
  if (isStored(record)) {
    return detail(
      'virtual',
      `It waits for nothing. It is virtual, and is rebuilt from ${record.state.bases.map(blockOfKey).join(' and ')}.`,
    );
  }
  const refusal = events.findLast((event) => event.type === 'save.rejected' || event.type === 'part.refused');
  if (refusal) return detail('rejected', `It was rejected: ${refusal.failure.message}`);
  if (record) return detail(null, 'The block is known, and no save of it has been asked for.');
  return detail(null, seqOfKey(key) > fold.seq ? 'The store has not seen this block yet.' : REMOVED);
}

function explainWait(fold: Fold, { state, context }: ActorState<SaveContext>): string[] {
  const cause = context.lastFailure?.message ?? '';
  if (state === 'waiting') {
    return context.unstoredBases.map(
      (base) => `It waits for block ${blockOfKey(base)}, which it is built on.`,
    );
  }
  if (state === 'applying') return ['It waits for the workers to check it and build its cells in memory.'];
  if (state === 'interrupted') return [`It waits for retry ${context.retries}. ${cause}`];
  if (state === 'undoing') {
    return [`It failed, and waits for ${context.awaited.join(', ')} to delete what they wrote. ${cause}`];
  }

  const healthy: string[] = [];
  const troubled: string[] = [];
  for (const part of context.awaited) {
    const { state: partState, context: partition } = fold.actors.partition(part)!;
    const hasFailed =
      partState === 'reopening' ||
      partState === 'failed' ||
      (state === 'backingOff' && context.unasked.includes(part));
    if (hasFailed) {
      troubled.push(
        `It waits for ${part}, which is ${partState} after a failure: ${partition.lastFailure?.message}`,
      );
    } else healthy.push(part);
  }
  return [
    ...troubled,
    ...(healthy.length > 0
      ? [
          `It waits for ${healthy.length > 5 ? `${healthy.length} databases` : healthy.join(', ')} to send saved.`,
        ]
      : []),
    ...(state === 'backingOff' ? [`Retry ${context.retries} is scheduled.`] : []),
  ];
}
