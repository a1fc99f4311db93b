import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { startSync, type Sync, type SyncOptions } from 'shardkeep/network';
import { type Head, walletsOf } from '#src/generator/generator';
import { globalConfigOf } from '#src/generator/loopback/global-config';
import { type LoopbackSettings, startLoopbackServer } from '#src/generator/loopback/loopback-server';
import type { SignedChain } from '#src/generator/signed/signed-chain';

/** A server on loopback for each of the settings, or one honest one. */
export async function serveChain(chain: SignedChain, ...settings: LoopbackSettings[]) {
  const servers = await Promise.all(
    (settings.length > 0 ? settings : [{}]).map((one) => startLoopbackServer(chain, one)),
  );
  return {
    servers,
    network: globalConfigOf(chain, servers),
    async [Symbol.asyncDispose]() {
      await Promise.all(servers.map((server) => server.close()));
    },
  };
}

export async function syncUntil(storage: CoreStorage, options: SyncOptions) {
  return (await startSync(storage, options)).done;
}

/** Resolves once the sync's status fits, and rejects if the sync fails first. */
export async function statusWhere(sync: Sync, fits: (status: Sync['status']) => unknown) {
  while (!fits(sync.status)) await Promise.race([sync.done, new Promise((wake) => setTimeout(wake, 5))]);
  return sync.status;
}

export const reaches = (sync: Sync, seqno: number) =>
  statusWhere(sync, ({ mcBlock }) => mcBlock?.seqno === seqno);

export const addressesOf = (...heads: Head[]) =>
  heads.flatMap((head) => walletsOf(head).map(({ id }) => `${head.id.workchain}:${id}`));

/** The store has these accounts as the generator has them at a masterchain block, with every cell. */
export async function expectWatched(
  storage: CoreStorage,
  chain: SignedChain,
  seqno: number,
  addresses: string[],
) {
  const hashes = new Map(
    [chain.masterAt(seqno)!, ...chain.shardsAt(seqno)].flatMap((head) =>
      walletsOf(head).map(({ id, cell }) => [`${head.id.workchain}:${id}`, cell.hashHex]),
    ),
  );
  using state = await storage.openChain(seqno);
  const found = await Promise.all(
    (await state.accounts(addresses)).map(async (account) =>
      (await account?.cell.toCell())?.hash().toString('hex'),
    ),
  );
  expect(found, `at block ${seqno}`).to.deep.equal(addresses.map((address) => hashes.get(address)));
}
