// Serves a generated chain from a process of its own, and leaves its files in a folder for `apply` to compare with.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { walletsOf } from '#src/generator/generator';
import { startLoopbackServer } from '#src/generator/loopback/loopback-server';
import { SignedChain } from '#src/generator/signed/signed-chain';

export interface ServedChain {
  dir: string;
  accounts: number;
  touches: number;
  rounds: number;
  delayMs: number;
  keepsShards?: boolean;
}

async function serve({ dir, accounts, touches, rounds, delayMs, keepsShards }: ServedChain) {
  const shape = { touches, deployShare: 0.01, deleteShare: 0.01 };
  const chain = new SignedChain({ seed: 1, accounts, keyBlockEvery: 1000, keepsShards, ...shape });
  const write = (name: string, content: Buffer | string) => writeFileSync(join(dir, name), content);
  for (const folder of ['states', 'blocks']) mkdirSync(join(dir, folder), { recursive: true });
  for (const { id, bytes } of chain.zerostates) write(`states/${id.workchain}.boc`, bytes);
  const tenth = walletsOf(chain.shards[0]).filter((_, nth) => nth % 10 === 0);
  write('watch.json', JSON.stringify(tenth.map(({ id }) => `0:${id}`)));
  for (let round = 1; round <= rounds; round++) {
    for (const { id, bytes } of chain.nextRound()) write(`blocks/${id.rootHash}.boc`, bytes);
  }
  write('hash.txt', chain.master.state.hashHex);
  write('network.json', JSON.stringify((await startLoopbackServer(chain, { delayMs })).config));
  process.on('disconnect', () => process.exit()).send!('ready');
}

void serve(JSON.parse(process.argv[2]));
