import type { Settings } from '../../config/config';
import type { Disk } from '../../database/disk';
import type { Control } from '../../threads/control';
import type { ThreadPool } from '../../threads/pool';
import type { BlockFiles } from '../block-files';
import type { Decoder } from '../cells/decoder';
import type { Logger } from '../logger';
import type { TempFiles, TempFileStorage } from '../temp-files';

/** What the steps of one repair work with. The store is not open, so there is no journal and there are no actors. */
export interface RepairTools {
  settings: Settings;
  disk: Disk;
  pool: ThreadPool;
  decoder: Decoder;
  blockFiles: BlockFiles;
  temp: TempFileStorage;
  /** Files that stay until the repair ends. */
  files: TempFiles;
  control: Control;
  logger: Logger;
  newStoreId(this: void): string;
  now(this: void): number;
}
