import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Server } from 'node:net';
import { pathToFileURL } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { toAccountAddress } from '#src/chain/address';
import { parseBlockId } from '#src/chain/block-id';
import { getAccountState } from '#src/liteclient/calls';
import { samplePath } from './folders';

export const privateNet = (name: string, file = '') => samplePath(`private-net/${name}/${file}`);
export const expectedOf = (name: string) =>
  JSON.parse(readFileSync(privateNet(name, 'expected.json'), 'utf8'));

/** Whether the node was asked for this account at this block. */
export function recordedAccounts(name: string) {
  const lines = gunzipSync(readFileSync(privateNet(name, 'liteserver/queries.jsonl.gz'))).toString();
  return (block: string, address: string) =>
    lines.includes(getAccountState(parseBlockId(block), toAccountAddress(address)).request.toString('hex'));
}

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
