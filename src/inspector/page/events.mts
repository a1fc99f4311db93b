import type { EventView, Moment } from '../view.js';
import { element, fill } from './dom.mjs';

const TICKS = 5;
const CLOCK = new Intl.DateTimeFormat(undefined, {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  fractionalSecondDigits: 3,
  hourCycle: 'h23',
});

/** The newest comes first. A click on one moves the slider to it. */
export function showEvents({ events }: Moment): void {
  fill('events', events.map(rowOf).reverse());
}

/** The timeline is spaced by events, so the clock times under it are not evenly apart. */
export function showTimeAxis({ events, timeline: { from, to } }: Moment): void {
  const step = Math.ceil((to + 1 - from) / TICKS);
  const ticks = events
    .filter(({ seq }) => (seq - from) % step === 1)
    .map(({ seq, at }) => {
      const tick = element('time', 'tick', CLOCK.format(at));
      tick.style.left = `${(100 * (seq - from)) / (to + 1 - from)}%`;
      return tick;
    });
  fill('time-axis', ticks);
}

function rowOf({ seq, at, type, subject }: EventView): HTMLElement {
  const button = element('button', '', String(seq));
  button.dataset.seq = String(seq);
  const cells = [button, CLOCK.format(at), type, subject];
  return element('tr', '', ...cells.map((content) => element('td', '', content)));
}
