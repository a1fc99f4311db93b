import type { Moment } from '../view.js';
import { byId, fill } from './dom.mjs';

/** The SVG statechart of each machine, by its name. The server draws them from the machines' definitions. */
export type Charts = Record<string, string>;

let shownMachine: string | undefined;

/** `actor` is `coordinator`, `sync`, `save` for the chosen block's save, or a database. */
export function showChart(charts: Charts, moment: Moment, actor: string): void {
  const choices = [
    ['coordinator', 'coordinator'],
    ['save', moment.detail ? `save of ${moment.detail.block}` : 'save'],
    ...(moment.sync ? [['sync', 'sync']] : []),
    ...moment.partitions.map(({ part }) => [part, part === 'main' ? 'main database' : `partition ${part}`]),
  ];
  const picker = byId('actor') as HTMLSelectElement;
  // Replacing the options would close the list under the pointer.
  if (picker.length !== choices.length) {
    fill(
      'actor',
      choices.map(() => new Option()),
    );
  }
  choices.forEach(([value, text], nth) => Object.assign(picker.options[nth], { value, text }));
  picker.value = actor;

  const machine = actor in charts ? actor : 'partition';
  if (machine !== shownMachine) {
    shownMachine = machine;
    byId('chart').replaceChildren(
      new DOMParser().parseFromString(charts[machine], 'image/svg+xml').documentElement,
    );
  }
  const active =
    { coordinator: moment.coordinator, save: moment.detail?.saveState, sync: moment.sync?.state }[actor] ??
    moment.partitions.find(({ part }) => part === actor)?.state;
  for (const state of byId('chart').querySelectorAll<SVGElement>('.state')) {
    state.classList.toggle('active', state.dataset.state === active);
  }
}
