import { AbstractIterator, AbstractLevel } from 'abstract-level';
import type { Entry } from './entry';
import type { RowSource } from './level-files';

/** The reading half of the `abstract-level` interface, over a database's files. */
export class ReadOnlyLevel extends AbstractLevel<string | Buffer | Uint8Array, string, Buffer> {
  private readonly fetching = new Set<Promise<unknown>>();

  constructor(private readonly rows: RowSource) {
    super({ encodings: { utf8: true, buffer: true }, getSync: true } as never, { valueEncoding: 'buffer' });
  }

  _getSync(key: string): Buffer | undefined {
    return this.rows.get(key);
  }

  get isCached(): boolean {
    return this.rows.pace?.isCached ?? true;
  }

  peekSync(key: string): Buffer | undefined {
    return this.rows.peek ? this.rows.peek(key) : this.rows.get(key);
  }

  /** Handing a cached read to another thread costs more than the read, so reads block until they prove slow. */
  async _getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    const values: (Buffer | undefined)[] = [];
    // The first read always blocks, which keeps the pace known.
    while (values.length < keys.length && (values.length === 0 || this.isCached)) {
      values.push(this.rows.get(keys[values.length]));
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
