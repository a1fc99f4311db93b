import type { Moment, Span } from '../view.js';
import { byId, element, fill } from './dom.mjs';

/** These kinds of span happen at an instant, so they are drawn as a symbol and not as a bar. */
const MARKS: Partial<Record<Span['kind'], string>> = { retry: '↻', flag: '⚑' };
const DENSE_FROM_LANES = 12;
const LABEL_CHARACTER_PX = 7;

/** The axis is the order of events, not time, so that a millisecond's work and a minute's wait both show. */
export function showTimeline({ timeline, partitions, seq }: Moment, selectedKey: string | undefined): void {
  const { from, to, spans } = timeline;
  const trackPx = byId('timeline').querySelector('.track')?.clientWidth ?? 600;
  // One more step at the end, for work that is still going on.
  const percent = (event: number): number => (100 * (Math.max(event, from) - from)) / (to + 1 - from);

  function draw(span: Span): HTMLElement {
    const block = span.key?.slice(0, span.key.indexOf('#'));
    const width = percent(span.to ?? seq + 1) - percent(span.from);
    const seqno = block?.split(':')[2] ?? '';
    const label = (width * trackPx) / 100 > LABEL_CHARACTER_PX * seqno.length ? seqno : '';
    const classes = [
      'span',
      span.failure ? 'failure' : span.kind,
      span.to === null && 'running',
      span.key === selectedKey && 'selected',
    ];
    const bar = element('button', classes.filter(Boolean).join(' '), MARKS[span.kind] ?? label);
    bar.style.left = `${percent(span.from)}%`;
    if (!MARKS[span.kind]) bar.style.width = `${width}%`;
    bar.title = [span.kind, block, span.tookMs > 0 && `${span.tookMs} ms`, span.failure]
      .filter(Boolean)
      .join(' · ');
    if (span.key) bar.dataset.key = span.key;
    return bar;
  }

  const ofBlocks = spans.filter(({ lane }) => lane === 'blocks');
  const lanes: [string, Span[]][] = [
    ['flags, retries', ofBlocks.filter(({ kind }) => MARKS[kind])],
    ['apply', ofBlocks.filter(({ kind }) => kind === 'apply')],
    ['GC', ofBlocks.filter(({ kind }) => kind === 'gc')],
    ...partitions.map(({ part }): [string, Span[]] => [part, spans.filter(({ lane }) => lane === part)]),
  ];
  byId('timeline').classList.toggle('dense', lanes.length >= DENSE_FROM_LANES);
  fill(
    'timeline',
    lanes.map(([name, inLane]) =>
      element('div', 'lane', element('code', '', name), element('div', 'track', ...inLane.map(draw))),
    ),
  );
}
