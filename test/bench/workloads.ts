// Generated once, and kept in .cache/bench.

import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Generator, walletsOf } from '#src/generator/generator';

export const CACHE_DIR = join(__dirname, '../../.cache/bench');

export const WORKLOADS = {
  full: { accounts: 1_000_000, blocks: 30, shape: { touches: 10_000 } },
  tenth: { accounts: 100_000, blocks: 30, shape: { touches: 10_000 } },
  small: { accounts: 100_000, blocks: 2000, shape: { touches: 10 } },
  steady: { accounts: 20_000, blocks: 2000, shape: { touches: 200, deployShare: 0.05, deleteShare: 0.05 } },
};

export type WorkloadName = keyof typeof WORKLOADS;

export const READS = 50_000;

export const statePath = (name: WorkloadName) => join(CACHE_DIR, name, 'state.boc');
export const readBlock = (name: WorkloadName, seqno: number) =>
  readFileSync(join(CACHE_DIR, name, `${seqno}.boc`));
export const isGenerated = (name: WorkloadName) => existsSync(statePath(name));

/** What the generator knows of the last state, to hold the store's answers against. */
export function readExpected(name: WorkloadName): { stateHash: string; accounts: [string, string][] } {
  return JSON.parse(readFileSync(join(CACHE_DIR, name, 'expected.json'), 'utf8'));
}

export function generate(name: WorkloadName) {
  const { accounts, blocks, shape } = WORKLOADS[name];
  const dir = join(CACHE_DIR, `${name}.partial`);
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir, { recursive: true });

  const generator = new Generator({ seed: 1 });
  let head = generator.zerostate(0, accounts);
  writeFileSync(join(dir, 'state.boc'), head.bytes);
  for (let seqno = 1; seqno <= blocks; seqno++) {
    head = generator.next(head, shape);
    writeFileSync(join(dir, `${seqno}.boc`), head.bytes);
  }
  const wallets = walletsOf(head);
  const picked = Array.from({ length: READS }, () => generator.random.pick(wallets));
  const expected = {
    stateHash: head.state.hashHex,
    accounts: picked.map(({ id, balance }) => [`0:${id}`, String(balance)]),
  };
  writeFileSync(join(dir, 'expected.json'), JSON.stringify(expected));
  renameSync(dir, join(CACHE_DIR, name));
  return {};
}
