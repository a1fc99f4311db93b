import type { PartitionView } from '../view.js';
import { element, fill } from './dom.mjs';

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function showPartitions(partitions: PartitionView[]): void {
  const mostCells = Math.max(1, ...partitions.map(({ cells }) => cells));
  fill(
    'partitions',
    partitions.map(({ part, state, cells, bytes, lastError }) => {
      const share = element('div', '');
      share.style.width = `${(100 * cells) / mostCells}%`;
      const card = element(
        'button',
        `partition ${state}`,
        element('code', '', part),
        element('span', '', element('b', 'badge', state), lastError ? element('b', 'error', '⚠') : ''),
        element('div', 'bar', share),
        element('span', 'faint', element('span', '', `${compact.format(cells)} cells`), formatBytes(bytes)),
      );
      card.dataset.actor = part;
      card.title = lastError ?? `${cells} live cells`;
      return card;
    }),
  );
  fill(
    'partition-errors',
    partitions.flatMap(({ state, lastError }) => {
      const isDown = state === 'failed' || state === 'reopening';
      return lastError ? [element('li', isDown ? 'error' : 'faint', `Last error: ${lastError}`)] : [];
    }),
  );
}

function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${compact.format(bytes / 1000 ** power)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}
