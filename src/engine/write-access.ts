import { hasCode, isTransient, readOnlyError } from '../support/errors';
import { allFinished } from '../support/promises';
import type { Databases } from '../workers/databases';
import type { Engine } from './engine';

/** A store opens for reading. Before its first change, the files of all databases are checked and given to Level. */
export class WriteAccess {
  private granted: Promise<unknown> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly databases: Databases,
  ) {}

  /** Rejects if a file is damaged. A full or failing disk is left to the write itself, which waits and tries again. */
  async ensure(): Promise<void> {
    this.engine.checkOpen();
    if (this.engine.journal.isReadOnly) throw readOnlyError();
    await (this.granted ??= this.engine.track(this.openAll()));
  }

  private async openAll(): Promise<void> {
    const { engine, databases } = this;
    const opened = [
      ...databases.all.map((storage) => storage.call('makeWritable')),
      engine.journal.makeWritable(),
    ];
    try {
      await allFinished(
        opened.map((one) => one.catch((error) => isTransient(error) || Promise.reject(error))),
      );
    } catch (error) {
      // Damage stays, and finding it again would take as long. A wrong permission may be put right.
      if (!hasCode(error, 'DAMAGED')) this.granted = undefined;
      throw error;
    }
  }
}
