import { setImmediate } from 'node:timers/promises';
import { nativeDisk } from '#src/database/disk';
import { ServerDisk } from '#src/database/postgres/server-disk';
import { nativePlatform, type Platform } from '#src/engine/platform';
import { Service } from '#src/workers/service';

/** The real disk, with the workers' code run on this thread. A store opens many times faster that way. */
export const inlinePlatform: Platform = {
  ...nativePlatform,
  startThread({ cacheBytes, access }) {
    const servers = access && new ServerDisk(nativeDisk, access);
    const service = new Service(servers ?? nativeDisk, cacheBytes, () => undefined);
    return {
      stop: async () => servers?.close(),
      async call(method, args) {
        const call = { method, args: structuredClone(args) };
        await setImmediate();
        return structuredClone(await service.serve(call));
      },
    };
  },
};
