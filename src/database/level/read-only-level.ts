import { AbstractIterator, AbstractLevel } from 'abstract-level';
import type { Entry } from './entry';
import type { RowSource } from './level-files';

/** The reading half of the `abstract-level` interface, over a database's files. */
export class ReadOnlyLevel extends AbstractLevel<string | Buffer | Uint8Array, string, Buffer> {
  readonly usesSystemCache = true;
  private readonly warming = new Set<unknown>();

  constructor(private readonly rows: RowSource) {
    super({ encodings: { utf8: true, buffer: true }, getSync: true } as never, { valueEncoding: 'buffer' });
  }

  _getSync(key: string): Buffer | undefined {
    return this.rows.get(key);
  }

  peekSync(key: string): Buffer | undefined {
    return this.rows.peek ? this.rows.peek(key) : this.rows.get(key);
  }

  async warm(keys: readonly string[]): Promise<void> {
    const reads = this.rows.warm?.(keys);
    this.warming.add(reads);
    await reads;
    this.warming.delete(reads);
  }

  _getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    return Promise.resolve(keys.map((key) => this.rows.get(key)));
  }

  _iterator(options: { gte?: string; lt?: string }): RowIterator {
    return new RowIterator(this, options, this.rows.from(options.gte ?? ''));
  }

  async _close(): Promise<void> {
    await Promise.all(this.warming);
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
