import type { BlockDetail, Moment } from '../view.js';
import { byId, definitions, element, fill } from './dom.mjs';

const shortHash = (hash: string | null): string => (hash ? `${hash.slice(0, 8)}…` : '');

export function showStates({ blocks, blockCount, saves, detail }: Moment): void {
  byId('state-count').textContent =
    blockCount > blocks.length ? `the newest ${blocks.length} of ${blockCount}` : String(blockCount);
  fill(
    'states',
    blocks.map(({ key, block, kind, mainSaved, partitionsSaved, pinned, stateHash }) => {
      const name = element('button', '', block);
      name.dataset.key = key;
      const status = kind ?? saves.find((save) => save.key === key)?.state ?? 'no state';
      const cells = [
        name,
        pinned ? `${status}, pinned` : status,
        mainSaved ? '✓' : '–',
        partitionsSaved ? '✓' : '–',
        shortHash(stateHash),
      ];
      return element(
        'tr',
        key === detail?.key ? 'selected' : '',
        ...cells.map((content) => element('td', '', content)),
      );
    }),
  );
}

export function showDetail(detail: BlockDetail | null): void {
  if (!detail) return fill('detail', [element('p', 'faint', 'The store has no block yet.')]);
  const { block, saveState, explanation, stateHash, rootMap } = detail;
  fill('detail', [
    element('code', '', block),
    element('p', `badge ${saveState ?? ''}`, saveState ?? ''),
    ...explanation.map((line) => element('p', '', line)),
    ...(stateHash ? [element('h3', '', 'State hash'), element('code', '', stateHash)] : []),
    ...(rootMap.length > 0
      ? [
          element('h3', '', 'Root map'),
          definitions(rootMap.map(({ part, rootHash }) => [part, shortHash(rootHash)])),
        ]
      : []),
  ]);
}
