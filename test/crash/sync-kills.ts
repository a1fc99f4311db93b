// The real `sync`, killed again and again on its way along one chain.

import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '#src/generator/random';
import { run, startCommand } from '../support/command';
import { expectSound, expectState } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { signedChain } from '../support/network';
import { openStore } from '../support/stores';
import { addressesOf, expectWatched, serveChain } from '../support/sync';

export const SYNC_WAYS = ['in full', 'watching'] as const;

const [FIRST, LAST] = [2, 24];
const MAX_KILLS = 5;
const BUSY = { accounts: 300, touches: 12, deployShare: 0.2, deleteShare: 0.1, oddities: true };

/** Resolves with the number of kills that came before the sync was done. */
export async function killSync(way: (typeof SYNC_WAYS)[number], seed: number) {
  const random = new Random(seed);
  const { chain, heads } = signedChain(LAST, { seed, ...BUSY });
  const watched = [...new Set(addressesOf(...heads))].filter(() => random.chance(0.5));
  await using served = await serveChain(chain, { delayMs: 2 });
  const args = ['sync', '--network', tempFile(JSON.stringify(served.network)), '--until', String(LAST)];
  if (way === 'watching') args.push('--watch', tempFile(watched.join('\n')), '--from', String(FIRST));

  async function check(root_dir: string) {
    await using storage = await openStore({ root_dir });
    await expectSound(storage);
    const seqnos = storage.states().flatMap(({ id }) => (id.workchain === -1 ? id.seqno : []));
    // A masterchain state promises every watched account, whenever the kill came.
    if (way === 'watching' && seqnos.length > 0) await expectWatched(storage, chain, seqnos.at(-1)!, watched);
    return seqnos;
  }

  const timed = async (...command: string[]) => {
    const startedAt = performance.now();
    const { status, stderr } = await run(command);
    assert.equal(status, 0, stderr);
    return performance.now() - startedAt;
  };
  const startUpMs = await timed('--version');
  const workMs = Math.max(startUpMs, (await timed(...args, '--db', tempDir())) - startUpMs);

  const root_dir = tempDir();
  let kills = 0;
  for (; kills < MAX_KILLS; kills++) {
    const { child, result } = startCommand([...args, '--db', root_dir]);
    await Promise.race([result, sleep(startUpMs + random.below(workMs / 2))]);
    child.kill('SIGKILL');
    if ((await result).signal === null) break;
    if (existsSync(join(root_dir, 'journal'))) await check(root_dir);
  }

  await timed(...args, '--db', root_dir);
  assert.equal((await check(root_dir)).length, LAST + 1 - (way === 'watching' ? FIRST : 0));
  {
    await using storage = await openStore({ root_dir });
    if (way === 'in full') {
      for (const head of [chain.master, ...chain.shards]) await expectState(storage, head);
    } else {
      for (let seqno = FIRST; seqno < LAST; seqno += 3) await expectWatched(storage, chain, seqno, watched);
    }
  }
  rmSync(root_dir, { recursive: true });
  return kills;
}
