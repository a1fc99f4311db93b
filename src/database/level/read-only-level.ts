import { performance } from 'node:perf_hooks';
import { AbstractIterator, AbstractLevel } from 'abstract-level';
import type { Entry } from './entry';
import type { RowSource } from './level-files';

/** A read that takes longer than this did not come from the system's cache. */
const CACHED_READ_MS = 0.08;
/** One slow read may be a collection or a page fault. */
const MAX_SLOW_READS_IN_A_ROW = 2;

/** The reading half of the `abstract-level` interface, over a database's files. */
export class ReadOnlyLevel extends AbstractLevel<string | Buffer | Uint8Array, string, Buffer> {
  private readonly fetching = new Set<Promise<unknown>>();

  constructor(private readonly rows: RowSource) {
    super({ encodings: { utf8: true, buffer: true }, getSync: true } as never, { valueEncoding: 'buffer' });
  }

  _getSync(key: string): Buffer | undefined {
    return this.rows.get(key);
  }

  /** Handing a cached read to another thread costs more than the read, so reads block until they prove slow. */
  async _getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    const values: (Buffer | undefined)[] = [];
    for (let slowReads = 0; slowReads < MAX_SLOW_READS_IN_A_ROW && values.length < keys.length;) {
      const start = performance.now();
      values.push(this.rows.get(keys[values.length]));
      slowReads = performance.now() - start < CACHED_READ_MS ? 0 : slowReads + 1;
    }
    const rest = keys.slice(values.length).map((key) => this.rows.fetch(key));
    const settled = Promise.allSettled(rest);
    this.fetching.add(settled);
    await settled;
    this.fetching.delete(settled);
    return values.concat(await Promise.all(rest));
  }

  _iterator(options: { gte?: string; lt?: string }): RowIterator {
    return new RowIterator(this, options, this.rows.from(options.gte ?? ''));
  }

  async _close(): Promise<void> {
    await Promise.all(this.fetching);
    this.rows.close();
  }
}

class RowIterator extends AbstractIterator<ReadOnlyLevel, string, Buffer> {
  constructor(
    level: ReadOnlyLevel,
    private readonly range: { lt?: string },
    private readonly entries: Iterator<Entry, void>,
  ) {
    super(level, range);
  }

  _next(): Promise<[string, Buffer] | undefined> {
    for (;;) {
      const entry = this.entries.next().value;
      if (!entry || entry.key >= (this.range.lt ?? '\uffff')) return Promise.resolve(undefined);
      if (entry.value) return Promise.resolve([entry.key, entry.value]);
    }
  }
}
