import type { BlockFiles } from '../../blocks/block-files';
import type { Settings } from '../../config/config';
import type { Disk } from '../../database/disk';
import type { TempFiles, TempFileStorage } from '../../input/temp-files';
import type { Control } from '../../support/control';
import type { Logger } from '../../support/logger';
import type { Decoder } from '../../workers/decoder';
import type { ThreadPool } from '../../workers/pool';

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
