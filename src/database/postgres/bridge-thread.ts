// The entry point of a bridge.

import { parentPort, workerData } from 'node:worker_threads';
import { messageOf, systemCode } from '../../support/errors';
import { HexValue } from './connect';
import { Connections } from './connections';
import type { BridgeData, Reply, Request } from './protocol';

// Otherwise `pg` has every thread that reads ~/.pgpass print advice for its own callers. This holds for this thread only.
process.noDeprecation = true;

const { port, bell } = workerData as BridgeData;
const connections = new Connections();

async function serve(request: Request): Promise<[Reply, ArrayBuffer[]]> {
  const { id } = request;
  try {
    const rows = await ('query' in request
      ? connections.run(request.query)
      : connections.endSession(request.endSession).then(() => []));
    return [{ id, rows }, [decodeValues(rows)]];
  } catch (error) {
    return [
      { id, failure: { code: systemCode(error) as string | undefined, message: messageOf(error) } },
      [],
    ];
  }
}

/** Puts all binary values in one buffer, which moves to the other thread with no copy. */
function decodeValues(rows: unknown[][]): ArrayBuffer {
  const total = rows
    .flat()
    .reduce((sum: number, value) => sum + (value instanceof HexValue ? value.digits.length / 2 : 0), 0);
  const bytes = Buffer.allocUnsafeSlow(total);
  let at = 0;
  for (const row of rows) {
    row.forEach((value, nth) => {
      if (value instanceof HexValue) {
        row[nth] = bytes.subarray(at, (at += bytes.write(value.digits, at, 'hex')));
      }
    });
  }
  return bytes.buffer;
}

parentPort!.on('message', (request: Request) => {
  void serve(request).then(([reply, moved]) => {
    if (!request.isBlocking) return parentPort!.postMessage(reply, moved);
    port.postMessage(reply, moved);
    Atomics.add(bell, 0, 1);
    Atomics.notify(bell, 0);
  });
});
