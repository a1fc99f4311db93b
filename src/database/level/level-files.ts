// Reads a LevelDB folder without LevelDB, which cannot be trusted with one that may be damaged. LevelDB writes at
// every open, deletes files that it takes for old, reads no checksums, and aborts the process on a malformed key.
// This changes nothing, checks every byte that it uses, and shows the rows as of the moment when it was opened.

import { closeSync, fdatasyncSync, openSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { systemCode } from '../../support/errors';
import { Recent } from '../../support/recent';
import { firstWhere } from '../../support/search';
import { Corruption } from './checksum';
import { type Entry, newestOfEach } from './entry';
import { CURRENT, fileName, fileNumbers } from './file-names';
import { readLog } from './log-file';
import { foldManifest, type TableInfo } from './manifest';
import { Memtable } from './memtable';
import { ReusedBlock } from './reused-block';
import { type BlockHandle, entryIn } from './table-block';
import { TableFile } from './table-file';

/** The rows of a database, read straight from its files. */
export interface RowSource {
  get(key: string): Buffer | undefined;
  /** Like `get`, but the value is valid only until the next call, and only the row's own checksum vouches for it. */
  peek?(key: string): Buffer | undefined;
  /** Brings these rows into the system's cache, while the thread goes on. */
  warm?(keys: readonly string[]): Promise<unknown>;
  /** The newest version of each key from here on, deletions included. */
  from(start: string): Iterator<Entry, void>;
  close(): void;
}

export interface ListedTable extends TableInfo {
  file: TableFile;
}

/** A table that spans many keys and holds few is asked about most reads, and then always for the same blocks. */
const RECENT_BLOCKS = 16;

export class LevelFiles implements RowSource, Disposable {
  readonly tables: ListedTable[] = [];
  /** The manifest, the logs and `CURRENT`, as they were read. */
  readonly otherFiles = new Map<string, Buffer>();
  private memtable!: Memtable;
  /** Lists of tables that are in key order and do not overlap, newest first. */
  private runs: ListedTable[][] = [];
  private readonly peekedBlocks: ReusedBlock[] = [];
  private readonly recentBlocks = new Recent<Buffer>(RECENT_BLOCKS);

  private constructor(private readonly dir: string) {}

  /** It is safe while Level has the folder open: if a compaction takes a file away meanwhile, it starts again. */
  static open(dir: string): LevelFiles {
    for (;;) {
      const files = new LevelFiles(dir);
      try {
        files.load();
        return files;
      } catch (error) {
        files.close();
        if (!files.hasManifestChanged()) throw systemCode(error) === 'ENOENT' ? missingFile(error) : error;
      }
    }
  }

  get(key: string): Buffer | undefined {
    let entry = this.memtable.get(key);
    for (let nth = 0; !entry && nth < this.runs.length; nth++) {
      const place = this.locate(this.runs[nth], key);
      if (!place) continue;
      let block = this.recentBlocks.get(place.id);
      if (!block) this.recentBlocks.set(place.id, (block = place.file.readBlock(place.handle)));
      entry = entryIn(block, key);
    }
    return entry?.value;
  }

  peek(key: string): Buffer | undefined {
    let entry = this.memtable.get(key);
    for (let nth = 0; !entry && nth < this.runs.length; nth++) {
      const file = tableFor(this.runs[nth], key)?.file;
      const handle = file?.locate(key);
      if (handle) entry = (this.peekedBlocks[nth] ??= new ReusedBlock()).find(file!, handle, key);
    }
    return entry?.value;
  }

  warm(keys: readonly string[]): Promise<unknown> {
    const places = keys.flatMap((key) => this.runs.flatMap((run) => this.locate(run, key) ?? []));
    const distinct = new Map(places.map((place) => [place.id, place]));
    return Promise.all(Array.from(distinct.values(), ({ file, handle }) => file.warm(handle)));
  }

  from(start: string): Iterator<Entry, void> {
    function* entriesOfRun(run: ListedTable[]): Generator<Entry, void> {
      for (const { file, lastKey } of run) if (lastKey >= start) yield* file.from(start);
    }
    return newestOfEach([this.memtable.from(start), ...this.runs.map(entriesOfRun)]);
  }

  close(): void {
    for (const { file } of this.tables.splice(0)) file.close();
    this.runs = [];
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private load(): void {
    const current = this.readFile(CURRENT).toString();
    if (!/^MANIFEST-\d+\n$/.test(current)) throw new Corruption(`${CURRENT} does not name a manifest`);
    const { logNumber, tables } = foldManifest(this.readRecords(current.trim()));

    const laterLogs = fileNumbers(readdirSync(this.dir), 'log').filter((number) => number > logNumber);
    const logs = logNumber > 0 ? [logNumber, ...laterLogs] : laterLogs;
    this.memtable = new Memtable(logs.flatMap((number) => this.readRecords(fileName(number, 'log'))));

    for (const table of tables) {
      const file = new TableFile(join(this.dir, fileName(table.number, 'ldb')));
      this.tables.push({ file, ...table });
      if (file.stats.size !== table.bytes) {
        throw new Corruption(`${file.name} has ${file.stats.size} bytes in place of ${table.bytes}`);
      }
    }
    this.runs = runsOf(this.tables);
  }

  private readRecords(name: string): Buffer[] {
    const { records, damagedAt } = readLog(this.readFile(name));
    if (damagedAt !== undefined) throw new Corruption(`${name} is damaged at byte ${damagedAt}`);
    return records;
  }

  private readFile(name: string): Buffer {
    const file = openSync(join(this.dir, name), 'r');
    try {
      const bytes = readFileSync(file);
      // A killed process may have written a batch and not synced it. What is read here must not vanish later.
      if (name.endsWith('.log') && process.platform !== 'win32') fdatasyncSync(file);
      this.otherFiles.set(name, bytes);
      return bytes;
    } finally {
      closeSync(file);
    }
  }

  private hasManifestChanged(): boolean {
    const [name, bytes] = [...this.otherFiles].find(([one]) => one.startsWith('MANIFEST')) ?? [];
    if (name && statSync(join(this.dir, name), { throwIfNoEntry: false })?.size !== bytes!.length) {
      return true;
    }
    const current = this.otherFiles.get(CURRENT);
    return current !== undefined && !current.equals(readFileSync(join(this.dir, CURRENT)));
  }

  private locate(
    run: readonly ListedTable[],
    key: string,
  ): { id: string; file: TableFile; handle: BlockHandle } | undefined {
    const table = tableFor(run, key);
    const handle = table?.file.locate(key);
    return handle && { id: `${table!.number}@${handle.at}`, file: table!.file, handle };
  }
}

function tableFor(run: readonly ListedTable[], key: string): ListedTable | undefined {
  const table = run.at(firstWhere(run.length, (nth) => run[nth].lastKey >= key));
  return table && table.firstKey <= key ? table : undefined;
}

function runsOf(tables: readonly ListedTable[]): ListedTable[][] {
  const newest = tables.filter(({ level }) => level === 0).sort((a, b) => b.number - a.number);
  const levels = [...new Set(tables.map(({ level }) => level))]
    .filter((level) => level > 0)
    .sort((a, b) => a - b);
  const inKeyOrder = (a: ListedTable, b: ListedTable): number =>
    compare(a.firstKey, b.firstKey) || compare(a.lastKey, b.lastKey) || a.number - b.number;
  return [
    ...newest.map((table) => [table]),
    ...levels.map((level) => tables.filter((table) => table.level === level).sort(inKeyOrder)),
  ];
}

function compare(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

function missingFile(error: unknown): Corruption {
  return new Corruption(`the file ${(error as { path: string }).path} is missing`, { cause: error });
}
