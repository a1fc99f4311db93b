import type { Effect } from '../../machines/effects';
import type { JournalEntry } from '../journal/fold';
import type { Span, SpanKind } from './view';

const BLOCKS_LANE = 'blocks';
/** A span that began further back than this many others is not looked for. */
const LOOK_BACK = 4000;

/** Turns effects into the starts of spans, and the events that answer them into their ends. */
export class Timeline {
  /** In the order of their starts. */
  private spans: Span[] = [];
  private readonly open = new Map<string, { span: Span; at: number }>();

  add(entry: JournalEntry, effects: readonly Effect[]): void {
    const { event } = entry;
    const failure = 'failure' in event ? event.failure.message : null;
    if (event.type === 'store.opened') {
      for (const id of this.open.keys()) this.end(id, entry, 'The process ended.');
    } else if (event.type === 'save.retried') {
      this.mark(BLOCKS_LANE, 'retry', event.key, entry);
    } else if (event.type === 'part.retried') {
      this.mark(event.part, 'retry', null, entry);
    } else if (event.type === 'gc.started') {
      this.start('gc', BLOCKS_LANE, 'gc', null, entry);
    } else if ('part' in event) {
      this.end(event.part, entry, failure);
    } else if (
      event.type === 'save.applied' ||
      event.type === 'save.interrupted' ||
      event.type === 'save.rejected'
    ) {
      this.end(event.key, entry, failure);
    }

    for (const effect of effects) {
      if (effect.type === 'apply') this.start(effect.key, BLOCKS_LANE, 'apply', effect.key, entry);
      else if (effect.type === 'commit') this.start(effect.part, effect.part, 'commit', effect.key, entry);
      else if (effect.type === 'delete' || effect.type === 'reopen') {
        this.start(effect.part, effect.part, effect.type, null, entry);
      } else if (effect.type === 'collected') this.end('gc', entry, null);
      else if (effect.type === 'flag' && effect.flag === 'partitionsSaved') {
        this.mark(BLOCKS_LANE, 'flag', effect.key, entry);
      }
    }
  }

  /** The spans between two events, as they stood after the second. */
  between(from: number, to: number): Span[] {
    const last = this.spans.findLastIndex((span) => span.from <= to);
    return this.spans
      .slice(Math.max(0, last - LOOK_BACK), last + 1)
      .filter((span) => (span.to ?? Infinity) >= from)
      .map((span) =>
        span.to !== null && span.to > to ? { ...span, to: null, tookMs: 0, failure: null } : span,
      );
  }

  dropBefore(seq: number): void {
    this.spans = this.spans.filter(({ to }) => (to ?? Infinity) >= seq);
  }

  private start(
    id: string,
    lane: string,
    kind: SpanKind,
    key: string | null,
    { seq, at }: JournalEntry,
  ): void {
    const span: Span = { lane, kind, key, from: seq, to: null, tookMs: 0, failure: null };
    this.spans.push(span);
    this.open.set(id, { span, at });
  }

  private end(id: string, { seq, at }: JournalEntry, failure: string | null): void {
    const started = this.open.get(id);
    this.open.delete(id);
    if (started) Object.assign(started.span, { to: seq, tookMs: at - started.at, failure });
  }

  private mark(lane: string, kind: SpanKind, key: string | null, { seq }: JournalEntry): void {
    this.spans.push({ lane, kind, key, from: seq, to: seq, tookMs: 0, failure: null });
  }
}
