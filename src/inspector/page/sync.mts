import type { ServerView, SyncView } from '../view.js';
import { byId, element, fill } from './dom.mjs';

export function showSync(sync: SyncView | null): void {
  byId('sync').hidden = sync === null;
  if (!sync) return;
  const { state, mcBlock, watched, ageSeconds, lagBlocks, isStale, blocksPerSecond, servers } = sync;
  const facts = [
    mcBlock && `masterchain block ${mcBlock.seqno}`,
    ageSeconds !== undefined && `${ageSeconds.toLocaleString()} s old`,
    lagBlocks !== undefined && `${lagBlocks.toLocaleString()} behind`,
    `${blocksPerSecond.toFixed(1)} blocks/s`,
    watched === undefined ? 'every account' : `${watched.toLocaleString()} watched`,
  ];
  const button = element('button', `badge ${state}`, state);
  button.dataset.actor = 'sync';
  fill('sync-facts', [
    button,
    ` ${facts.filter(Boolean).join(' · ')} `,
    element('span', 'error', isStale ? 'The head is stale.' : ''),
  ]);
  fill('servers', servers.map(rowOf));
}

function rowOf({ name, state, headSeqno, requests, failures, reason }: ServerView): HTMLElement {
  return element(
    'tr',
    '',
    element('td', '', name),
    element('td', `badge ${state}`, state),
    ...[headSeqno, requests, failures].map((count) => element('td', '', count?.toLocaleString() ?? '')),
    element('td', 'reason', reason ?? ''),
  );
}
