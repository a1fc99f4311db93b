import { isDirect } from '../journal/block-record';
import type { Engine } from './engine';

/** Whether a database may have a marker for this state. */
export function isWanted({ ledger, actors }: Engine, key: string): boolean {
  const save = actors.save(key);
  return (
    isDirect(ledger.get(key)) ||
    (save !== undefined && save.state !== 'undoing') ||
    actors.coordinator.context.unfinishedImports.some((unfinished) => unfinished.key === key)
  );
}
