import { join } from 'node:path';
import { makeDir, writeFile } from '../files';
import { CheckedTables } from './checked-tables';
import { isDamage } from './checksum';
import { CURRENT } from './file-names';
import { LevelFiles } from './level-files';
import type { TableFile } from './table-file';

type Pause = (bytes: number) => Promise<void>;

/** Holds the tables open and the logs in memory, so they stay as they were while Level goes on writing. */
export class PinnedFiles implements Disposable {
  private readonly files: LevelFiles;

  constructor(private readonly dir: string) {
    this.files = LevelFiles.open(dir);
  }

  async check(pause: Pause): Promise<string[]> {
    const faults: string[] = [];
    for (const { file } of this.files.tables) {
      try {
        for await (const _piece of scan(file, pause));
      } catch (error) {
        if (!isDamage(error)) throw error;
        faults.push(error.message);
      }
    }
    if (faults.length > 0) CheckedTables.forget(this.dir);
    return faults;
  }

  async copyTo(dir: string, pause: Pause): Promise<void> {
    const { tables, otherFiles } = this.files;
    await makeDir(dir);
    for (const { file } of tables) await writeFile(join(dir, file.name), scan(file, pause));
    // A copy that lacks this one file is refused, so it goes last.
    const names = [...otherFiles.keys()].filter((name) => name !== CURRENT);
    for (const name of [...names, CURRENT]) await writeFile(join(dir, name), [otherFiles.get(name)!]);
  }

  [Symbol.dispose](): void {
    this.files.close();
  }
}

async function* scan(file: TableFile, pause: Pause): AsyncGenerator<Buffer, void> {
  for await (const piece of file.scan()) {
    yield piece;
    await pause(piece.length);
  }
}
