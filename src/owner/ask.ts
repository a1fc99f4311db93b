import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { abortedError } from '../support/control';
import { type ErrorCode, messageOf, ShardkeepError, systemCode } from '../support/errors';
import { MAX_REPLY_BYTES, ownVersion, readMessages, type Reply, toLine } from './protocol';
import type { Asker } from './query';
import { socketPath } from './socket-path';

/** Nobody listens, or the owner left before the end of its answer. The store may be free by now. */
export class OwnerAbsent extends ShardkeepError {}

/** Has the process that has the store open run a query. It reads the next item only once the last is taken. */
export async function* askOwner(
  rootDir: string,
  query: string,
  input: unknown,
  { signal, onProgress, warn }: Omit<Asker, 'pathOf'>,
): AsyncGenerator<unknown> {
  const socket = await connectToOwner(rootDir);
  const hangUp = (): void => void socket.destroy();
  signal.addEventListener('abort', hangUp);
  try {
    signal.throwIfAborted();
    socket.write(toLine({ version: ownVersion(), query, input, cwd: process.cwd() }));
    for await (const reply of readMessages<Reply>(socket, MAX_REPLY_BYTES)) {
      signal.throwIfAborted();
      if (reply.type === 'end') return;
      if (reply.type === 'item') yield reply.item;
      else if (reply.type === 'progress') onProgress(reply.done, reply.total);
      else if (reply.type === 'warning') warn(reply.message);
      else throw new ShardkeepError(reply.code as ErrorCode, reply.message);
    }
    throw ownerLeft();
  } catch (error) {
    if (signal.aborted) throw abortedError(signal.reason);
    throw error instanceof ShardkeepError || !socket.destroyed ? error : ownerLeft(error);
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }
}

async function connectToOwner(rootDir: string): Promise<Socket> {
  try {
    const socket = connect(socketPath(rootDir, { create: false })).on('error', () => {});
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    const reason = ['ENOENT', 'ECONNREFUSED'].includes(systemCode(error) as string)
      ? "it is starting, repairing or repartitioning, or is an older release, another user's, or has another /tmp"
      : messageOf(error);
    throw new OwnerAbsent(
      'STORE_LOCKED',
      `The store in ${rootDir} is open in another process, which cannot be asked: ${reason}.`,
      error,
    );
  }
}

function ownerLeft(cause?: unknown): OwnerAbsent {
  return new OwnerAbsent(
    'CLOSED',
    'The process that had the store open stopped answering before the end. Run the command again.',
    cause,
  );
}
