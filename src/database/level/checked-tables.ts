// LevelDB reads no checksums. A damaged key makes it serve an older row, or abort the process when it compacts. So
// the tables are checked before it gets a folder. Reading all of a large database at each start would take minutes,
// so the file CHECKED lists the tables that have passed, each with a stamp that any change of the file alters.

import { readFileSync, rmSync, type Stats, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../../support/limits';
import { list } from '../files';
import { CHECKED, fileName, fileNumbers } from './file-names';
import { LevelFiles } from './level-files';

/** A failing disk changes no stamp. So this much is read again anyway, which is all of a small database. */
const RECHECKED_BYTES = 16 * MIB;

export class CheckedTables {
  private constructor(
    private readonly dir: string,
    /** By file name. */
    private readonly stamps: ReadonlyMap<string, string>,
  ) {}

  /** Throws `Corruption`. Only a table that lies wholly in `bulkTable` can be spared. */
  static async check(dir: string, bulkTable: string | undefined): Promise<CheckedTables> {
    using files = LevelFiles.open(dir);
    const passed = new Set(readList(dir)?.split('\n'));
    const isInBulk = (key: string): boolean => bulkTable !== undefined && key.startsWith(bulkTable);
    const stamps = new Map<string, string>();
    let budget = RECHECKED_BYTES;
    for (const { file, firstKey, lastKey, bytes } of files.tables) {
      const stamp = stampOf(file.name, file.stats);
      const maySpare = passed.has(stamp) && isInBulk(firstKey) && isInBulk(lastKey);
      if (!maySpare || (budget -= bytes) >= 0) for await (const _piece of file.scan());
      stamps.set(file.name, stamp);
    }
    return new CheckedTables(dir, stamps);
  }

  static none(dir: string): CheckedTables {
    return new CheckedTables(dir, new Map());
  }

  /** After damage was found, so that the next check spares nothing. */
  static forget(dir: string): void {
    try {
      rmSync(join(dir, CHECKED), { force: true });
    } catch {
      // A folder that cannot be changed cannot be handed to LevelDB either.
    }
  }

  record(): void {
    writeList(this.dir, [...this.stamps.values()]);
  }

  /** For the close. It adds the tables that Level has written since the check. */
  async recordWithNewTables(): Promise<void> {
    if (readList(this.dir) === undefined) return;
    const names = fileNumbers(await list(this.dir), 'ldb').map((number) => fileName(number, 'ldb'));
    writeList(
      this.dir,
      names.map((name) => this.stamps.get(name) ?? stampOf(name, statSync(join(this.dir, name)))),
    );
  }
}

function stampOf(name: string, { size, ino, ctimeMs }: Stats): string {
  return `${name} ${size} ${ino} ${ctimeMs}`;
}

/** The list only saves time, so it does no harm if it cannot be read or written, or is damaged. */
function readList(dir: string): string | undefined {
  try {
    return readFileSync(join(dir, CHECKED), 'utf8');
  } catch {
    return undefined;
  }
}

function writeList(dir: string, stamps: readonly string[]): void {
  try {
    writeFileSync(join(dir, CHECKED), stamps.join('\n'));
  } catch {
    // The next check reads more.
  }
}
