import { setImmediate } from 'node:timers/promises';
import { nativeDisk } from '#src/database/disk';
import { nativePlatform, type Platform } from '#src/engine/platform';
import { Service } from '#src/workers/service';

/** The real disk, with the workers' code run on this thread. A store opens many times faster that way. */
export const inlinePlatform: Platform = {
  ...nativePlatform,
  startThread({ cacheBytes }) {
    const service = new Service(nativeDisk, cacheBytes, () => undefined);
    return {
      stop: async () => {},
      async call(method, args) {
        const call = { method, args: structuredClone(args) };
        await setImmediate();
        return structuredClone(await service.serve(call));
      },
    };
  },
};
