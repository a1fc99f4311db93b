import { AbstractIterator, AbstractLevel } from 'abstract-level';

type Operation = { type: 'put' | 'del'; key: string; value?: Buffer };

/** What one database has on the disk. */
export class Platter {
  /** Batches that the operating system has and the disk does not. */
  unsynced: Operation[][] = [];
  /** By reads that block. */
  pagesRead = 0;

  constructor(readonly synced = new Map<string, Buffer>()) {}

  /** The rows as a reader of the files sees them. */
  visible() {
    const rows = new Map(this.synced);
    for (const batch of this.unsynced) applyBatch(rows, batch);
    return rows;
  }

  /** The first `count` unsynced batches reach the disk, and the others never do. */
  settle(count = this.unsynced.length) {
    for (const batch of this.unsynced.slice(0, count)) applyBatch(this.synced, batch);
    this.unsynced = [];
  }
}

export interface WriteHooks {
  /** Takes simulated time, and never returns in a process that has died. */
  pause(): Promise<void>;
  /** The same, for a read that does not block. */
  read(): Promise<void>;
  /** The error that this write meets, if any. */
  fault(): Error | undefined;
  /** Whether a write that failed is in the log all the same. */
  reappears(): boolean;
}

function applyBatch(rows: Map<string, Buffer>, batch: Operation[]) {
  for (const { type, key, value } of batch) {
    if (type === 'put') rows.set(key, value!);
    else rows.delete(key);
  }
}

/** With LevelDB's hazards: a failed batch may reappear, and writes after a failure are acknowledged and lost. */
export class SimulatedLevel extends AbstractLevel<Buffer, string, Buffer> {
  private readonly rows: Map<string, Buffer>;
  private hasFailed = false;

  constructor(
    private readonly platter: Platter,
    private readonly writes: WriteHooks,
  ) {
    super({ encodings: { utf8: true, buffer: true }, getSync: true } as any, { valueEncoding: 'buffer' });
    this.rows = new Map(platter.synced);
  }

  _getSync(key: string) {
    if (key.startsWith('cells/')) this.platter.pagesRead++;
    return this.rows.get(key);
  }

  async _getMany(keys: string[]) {
    const rows = keys.map((key) => this.rows.get(key));
    await this.writes.read();
    return rows;
  }

  async _batch(operations: Operation[], { sync }: { sync?: boolean }) {
    const batch = operations.map(({ type, key, value }) => ({
      type,
      key,
      value: value && Buffer.from(value),
    }));
    await this.writes.pause();
    const fault = this.writes.fault();
    if (!this.hasFailed && (!fault || this.writes.reappears())) this.platter.unsynced.push(batch);
    this.hasFailed ||= fault !== undefined;
    if (fault) throw fault;
    await this.writes.pause();
    if (sync && !this.hasFailed) this.platter.settle();
    applyBatch(this.rows, batch);
  }

  _iterator(options: { gte?: string; lt?: string }) {
    const rows = [...this.rows].filter(([key]) => key >= (options.gte ?? '') && key < (options.lt ?? '\x7f'));
    return new RowIterator(
      this,
      options,
      rows.sort(([a], [b]) => (a < b ? -1 : 1)),
    );
  }
}

class RowIterator extends AbstractIterator<SimulatedLevel, string, Buffer> {
  constructor(
    level: SimulatedLevel,
    options: object,
    private readonly rows: [string, Buffer][],
  ) {
    super(level, options);
  }

  async _next() {
    return this.rows.shift();
  }
}
