import { CHUNK, check, has } from '../support/arguments';
import { optional } from '../support/promises';

/** Gives up on a promise, with an error, when the work that needs it is stopped. */
export type Wait = <T>(promise: Promise<T>) => Promise<T>;

/**
 * The chunks of a caller's stream, each awaited through `wait`. A stream may stall for ever, and then even closing
 * its iterator would wait for the chunk that does not come.
 */
export async function* interruptible(
  stream: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  wait: Wait,
): AsyncGenerator<Uint8Array> {
  const chunks = Symbol.asyncIterator in stream ? stream[Symbol.asyncIterator]() : stream[Symbol.iterator]();
  let isDone = false;
  try {
    for (;;) {
      const { done, value } = await wait(Promise.resolve(chunks.next()));
      if (done) break;
      check('The stream', 'each chunk', value, CHUNK);
      yield value;
    }
    isDone = true;
  } finally {
    if (!isDone) {
      if (has(stream, 'destroy')) (stream as unknown as { destroy(): void }).destroy();
      void optional((async () => chunks.return?.())());
    }
  }
}
