import { rmSync } from 'node:fs';
import type { Settings } from '../config/config';
import { type LeaseOptions, takeLease } from '../database/postgres/lease';
import { ServerDisk } from '../database/postgres/server-disk';
import type { Platform } from './platform';

export interface AccessOptions extends LeaseOptions {
  readOnly?: boolean;
}

/** The platform for a store on PostgreSQL. Disposing of it closes the connections and removes the scratch folder. */
export async function onServers(
  platform: Platform,
  settings: Settings,
  options: AccessOptions,
): Promise<Platform & Disposable> {
  const { servers, leaseMs, scratchDir } = settings;
  const disk = new ServerDisk(
    platform.disk,
    { servers, leaseMs, isReader: options.readOnly ?? false },
    (schema) => takeLease(schema, options),
  );
  await disk.checkReachable().catch((error: unknown) => {
    disk.close();
    throw error;
  });
  return {
    ...platform,
    disk,
    // Other processes open readers of their own.
    isShared: false,
    // Threads start after the lock is taken, so they get the writer's epoch.
    startThread: (thread) => platform.startThread({ access: disk.access, ...thread }),
    [Symbol.dispose]() {
      disk.close();
      rmSync(scratchDir, { recursive: true, force: true });
    },
  };
}
