import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Server } from 'node:net';
import { pathToFileURL } from 'node:url';
import { samplePath } from './folders';

export const privateNet = (name: string, file = '') => samplePath(`private-net/${name}/${file}`);
export const expectedOf = (name: string) =>
  JSON.parse(readFileSync(privateNet(name, 'expected.json'), 'utf8'));

/** A server on loopback with a real node's recorded replies. It comes with the sample files. */
export async function startReplay(name: string, options: { head?: number } = {}) {
  const { startLiteserver } = await import(pathToFileURL(samplePath('../replay-liteserver.mjs')).href);
  const server: Server & { head: number; globalConfig: string } = await startLiteserver(
    privateNet(name),
    options,
  );
  return {
    server,
    config: JSON.parse(server.globalConfig),
    async [Symbol.asyncDispose]() {
      await once(server.close(), 'close');
    },
  };
}
