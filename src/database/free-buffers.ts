import { MessageChannel, type MessagePort } from 'node:worker_threads';

let closedPort: MessagePort | undefined;

/**
 * Frees the memory under Buffers that share it with nothing else, and leaves them empty. Left to itself, V8 collects
 * its whole heap after every few megabytes of them.
 */
export function freeBuffers(buffers: readonly Uint8Array[]): void {
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  // Node 20 has no `ArrayBuffer.transfer`. A message takes the memory too, and a closed port drops the message.
  const memory = buffers.map(({ buffer }) => buffer as ArrayBuffer);
  try {
    closedPort.postMessage(undefined, memory);
  } catch {
    // A runtime may refuse to transfer this memory. Its collector then frees it.
  }
}
