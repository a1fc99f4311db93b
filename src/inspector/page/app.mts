// The page asks for one moment at a time and draws all of it. Following the store is asking again and again, so a
// slow page only asks less often.

import type { Moment } from '../view.js';
import { type Choice, disableLookUp, lookUp, lookUpAgain } from './account.mjs';
import { fetchJson, messageOf } from './api.mjs';
import { showDetail, showStates } from './blocks.mjs';
import { type Charts, showChart } from './chart.mjs';
import { byId } from './dom.mjs';
import { showEvents, showTimeAxis } from './events.mjs';
import { showPartitions } from './partitions.mjs';
import { showSync } from './sync.mjs';
import { showTimeline } from './timeline.mjs';

const POLL_MS = 200;

/** What the user has selected: the moment, the block, and the actor whose statechart is shown. */
const choice: Choice & { actor: string } = { actor: 'save' };
const scrub = byId('scrub') as HTMLInputElement;
const charts = await fetchJson<Charts>('api/charts');
let shown: Moment | undefined;
let isFetching = false;
let isStale = true;

function show(moment: Moment): void {
  shown = moment;
  const { seq, firstSeq, lastSeq, at, event, hasStore } = moment;
  Object.assign(scrub, { min: firstSeq, max: lastSeq, value: choice.seq ?? seq });
  const time = at > 0 ? ` · ${new Date(at).toLocaleString()}` : '';
  byId('position').textContent = `event ${seq} of ${lastSeq}${time}`;
  byId('event').textContent = byId('event').title = event;
  byId('follow').textContent = hasStore ? 'Live' : 'End';
  byId('follow').ariaPressed = String(choice.seq === undefined);
  byId('unselect').hidden = choice.key === undefined;
  if (!hasStore) disableLookUp();
  showSync(moment.sync);
  showPartitions(moment.partitions);
  showTimeline(moment, choice.key);
  showTimeAxis(moment);
  showEvents(moment);
  showChart(charts, moment, choice.actor);
  showStates(moment);
  showDetail(moment.detail);
}

/** Sends one request at a time. A call during a request makes one more follow it, for the newest choice. */
async function refresh(): Promise<void> {
  isStale = true;
  if (isFetching) return;
  isFetching = true;
  try {
    while (isStale) {
      isStale = false;
      show(await fetchJson<Moment>('api/moment', { seq: choice.seq, key: choice.key }));
    }
    byId('notice').hidden = true;
  } catch (error) {
    byId('notice').textContent =
      `The store does not answer (${messageOf(error)}). This is the last that it showed.`;
    byId('notice').hidden = false;
  } finally {
    isFetching = false;
  }
}

function choose(change: Partial<typeof choice>): void {
  Object.assign(choice, change);
  lookUpAgain(choice);
  void refresh();
}

function step(events: number): void {
  if (shown) {
    choose({ seq: Math.max(shown.firstSeq, Math.min(shown.lastSeq, (choice.seq ?? shown.seq) + events)) });
  }
}

/**
 * Selects the block, actor or event under the pointer. It runs on the press as well as the click,
 * because a live page may redraw a bar before the button comes up.
 */
function chooseTarget({ target, type, detail }: MouseEvent): void {
  const { key, actor, seq } =
    (target as Element).closest<HTMLElement>('[data-key], [data-actor], [data-seq]')?.dataset ?? {};
  if (key) choose({ key, actor: 'save' });
  else if (actor) choose({ actor });
  // The list moves at the press, so the click that follows would be on another event. A key's click has no press.
  else if (seq && (type === 'pointerdown' || detail === 0)) choose({ seq: Number(seq) });
}

byId('back').addEventListener('click', () => step(-1));
byId('forward').addEventListener('click', () => step(1));
byId('follow').addEventListener('click', () => choose({ seq: undefined }));
byId('unselect').addEventListener('click', () => choose({ key: undefined }));
byId('actor').addEventListener('change', ({ target }) =>
  choose({ actor: (target as HTMLSelectElement).value }),
);
scrub.addEventListener('input', () => choose({ seq: scrub.valueAsNumber }));
for (const type of ['pointerdown', 'click'] as const) document.addEventListener(type, chooseTarget);
byId('account-form').addEventListener('submit', (event) => {
  event.preventDefault();
  lookUp(choice);
});

await refresh();
setInterval(() => {
  if (!document.hidden && !isFetching && shown?.hasStore !== false && choice.seq === undefined) {
    void refresh();
  }
}, POLL_MS);
