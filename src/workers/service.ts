// All that a worker thread does, as methods whose arguments and results can cross threads.

import type { Disk } from '../database/disk';
import { DatabaseCalls } from './calls/database-calls';
import { ExportCalls } from './calls/export-calls';
import { FileCalls } from './calls/file-calls';
import { ImportCalls } from './calls/import-calls';
import { MaintenanceCalls } from './calls/maintenance-calls';
import { ReadCalls } from './calls/read-calls';
import { SaveCalls } from './calls/save-calls';
import { WatchCalls } from './calls/watch-calls';
import { WorkerState } from './calls/worker-state';
import { type Call, failedOutcome, type Outcome } from './protocol';

type Public<Group> = Pick<Group, keyof Group>;

export type Calls = Public<DatabaseCalls> &
  Public<ExportCalls> &
  Public<FileCalls> &
  Public<ImportCalls> &
  Public<MaintenanceCalls> &
  Public<ReadCalls> &
  Public<SaveCalls> &
  Public<WatchCalls>;

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

export class Service {
  private readonly groups: object[];

  constructor(disk: Disk, cacheBytes: number, breathe: () => Promise<void> | undefined) {
    const worker = new WorkerState(disk, cacheBytes, breathe);
    this.groups = [
      SaveCalls,
      ReadCalls,
      DatabaseCalls,
      ImportCalls,
      ExportCalls,
      FileCalls,
      MaintenanceCalls,
      WatchCalls,
    ].map((Group) => new Group(worker));
  }

  /** It never rejects. */
  async serve({ method, args }: Omit<Call, 'id'>): Promise<Outcome<unknown>> {
    try {
      const group = this.groups.find((candidate) => method in candidate) as Methods;
      return { value: await group[method]!(...args) };
    } catch (thrown) {
      return failedOutcome(thrown);
    }
  }
}
