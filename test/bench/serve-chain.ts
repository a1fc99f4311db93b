// The chain of the `serve` rows, and what is true of a sample of its accounts at every block. It is generated once.

import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AccountTree } from '#src/generator/account-tree';
import { walletsOf } from '#src/generator/generator';
import { SignedChain } from '#src/generator/signed/signed-chain';
import { CACHE_DIR } from './workloads';

export interface ServeSize {
  accounts: number;
  /** For each block of a shard. */
  touches: number;
  clients: number;
  /** Of the run under load. */
  seconds: number;
}

/** By raw address: each balance, with the masterchain seqno from which it holds. */
export type Balances = Record<string, [seqno: number, balance: string][]>;

export const BLOCKS_PER_SECOND = 5;
const SAMPLE = 100_000;

export const chainDir = ({ accounts, touches, seconds }: ServeSize) =>
  join(CACHE_DIR, `serve-${accounts}-${touches}-${seconds}`);

export const readBalances = (dir: string): Balances =>
  JSON.parse(readFileSync(join(dir, 'balances.json'), 'utf8'));

/** The wallets that are not in `seen`, which then gets them. An unchanged subtree is passed over whole. */
function* newWallets(tree: AccountTree | undefined, seen: Set<object>) {
  if (!tree || seen.has(tree)) return;
  seen.add(tree);
  if (!Array.isArray(tree.content)) yield tree.content;
  else for (const child of tree.content) yield* newWallets(child, seen);
}

export function generateServeChain(size: ServeSize) {
  const { accounts, touches, seconds } = size;
  const dir = `${chainDir(size)}.partial`;
  mkdirSync(join(dir, 'states'), { recursive: true });
  const chain = new SignedChain({
    seed: 1,
    accounts,
    touches,
    deleteShare: 0,
    keyBlockEvery: 1000,
    keepRounds: 1,
    keepsShards: true,
  });
  for (const { id, bytes } of chain.zerostates) writeFileSync(join(dir, `states/${id.workchain}.boc`), bytes);
  const step = Math.ceil(accounts / SAMPLE);
  const sample = walletsOf(chain.shards[0]).filter((_, nth) => nth % step === 0);
  const balances: Balances = Object.fromEntries(sample.map(({ id }) => [`0:${id}`, []]));
  // A WeakSet becomes very slow beyond two million entries.
  const seen = new Set<object>();
  for (let blocks = 0; ;) {
    for (const shard of chain.shards) {
      for (const { id, balance } of newWallets(shard.accounts, seen)) {
        balances[`0:${id}`]?.push([chain.master.id.seqno, String(balance)]);
      }
    }
    if (blocks >= seconds * BLOCKS_PER_SECOND) break;
    for (const { bytes } of chain.nextRound()) writeFileSync(join(dir, `${blocks++}.boc`), bytes);
  }
  writeFileSync(join(dir, 'balances.json'), JSON.stringify(balances));
  renameSync(dir, chainDir(size));
  return {};
}
