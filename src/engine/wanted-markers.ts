import { isDirect } from '../journal/block-record';
import type { Engine } from './engine';

/** The states that a database may have a marker for. */
export function wantedMarkers({ ledger, actors }: Engine): string[] {
  const saving = actors.state.saves
    .filter(({ state }) => state !== 'undoing')
    .map(({ context }) => context.key);
  return [
    ...ledger
      .all()
      .filter(isDirect)
      .map(({ key }) => key),
    ...saving,
    ...actors.coordinator.context.unfinishedImports.map(({ key }) => key),
  ];
}
