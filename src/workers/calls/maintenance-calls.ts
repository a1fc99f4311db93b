import { describeDatabase, openFailure } from '../../database/database-errors';
import type { Pinned } from '../../database/disk';
import { isDamage } from '../../database/level/checksum';
import type { Overflow } from '../../input/source';
import type { CellStorePlace } from '../../partition/cell-store';
import type { DatabaseReport } from '../../partition/read/verify';
import { type Checker, checkFiles, verifySnapshot } from '../../partition/read/verify-snapshot';
import { copyIntactStates, type IntactCopy } from '../../partition/repair/copy-intact';
import { type DatabaseSurvey, surveyDatabase } from '../../partition/repair/survey';
import { advance, type Control } from '../../support/control';
import { damage, ShardkeepError, writeFailure } from '../../support/errors';
import type { Place, WorkerState } from './worker-state';

/** Verify, repair and backup. They read a database's files, so it need not be open on this thread. */
export class MaintenanceCalls {
  /** The databases that backups are copying, by the number that the host gave each. */
  private readonly pinned = new Map<number, Pinned>();

  constructor(private readonly worker: WorkerState) {}

  verify(place: CellStorePlace, overflow: Overflow, control: Control): Promise<DatabaseReport> {
    return verifySnapshot(this.checker(control), place, overflow);
  }

  checkFiles(place: Place, control: Control): Promise<string[]> {
    return checkFiles(this.worker.disk, place, this.checker(control).advance);
  }

  surveyDatabase(place: CellStorePlace, overflow: Overflow, control: Control): Promise<DatabaseSurvey> {
    return surveyDatabase(this.checker(control), place, overflow);
  }

  copyIntactStates(copy: IntactCopy, overflow: Overflow, control: Control): Promise<void> {
    return copyIntactStates(this.checker(control), copy, overflow);
  }

  async pin(place: Place, id: number): Promise<void> {
    try {
      this.pinned.set(id, await this.worker.disk.pinLevel(place.dir));
    } catch (error) {
      throw openFailure(describeDatabase(place), error);
    }
  }

  async copyPinned(place: Place, id: number, toDir: string, control: Control): Promise<void> {
    const pinned = this.pinned.get(id);
    if (!pinned) {
      throw new ShardkeepError('UNAVAILABLE', `${describeDatabase(place)}: its worker was replaced.`);
    }
    const pause = this.worker.pause(control);
    try {
      await pinned.copyTo(toDir, (bytes) => pause(Math.round(bytes / 1024)));
    } catch (error) {
      if (error instanceof ShardkeepError) throw error;
      throw isDamage(error)
        ? damage(describeDatabase(place), error.message, error)
        : writeFailure(toDir, error);
    }
  }

  unpin(id: number): void {
    this.pinned.get(id)?.[Symbol.dispose]();
    this.pinned.delete(id);
  }

  private checker(control: Control): Checker {
    return {
      disk: this.worker.disk,
      memory: this.worker.memory,
      advance: (cells) => advance(control, cells),
    };
  }
}
