import { Address } from '@ton/core';
import { masterchainId } from '../../chain/block-id';
import { MASTER_SHARD, MASTERCHAIN } from '../../chain/shard';
import { idOf } from '../../journal/block-record';
import { hashText } from '../encodings';
import { badParameter } from '../failures';
import type { Backend } from '../reads/backend';
import { MC_SEQNO, UINT32 } from '../schemas';
import { blockRef, type Route } from './route';

export const NOT_YET = { exist: false };

export const BLOCK_ROUTES: Route[] = [
  {
    path: '/block/latest',
    summary: 'The newest masterchain block that is stored with its shards.',
    params: {},
    mayChange: true,
    answer: ({ chains }: Backend) =>
      chains.use(undefined, async (chain) => {
        const zerostate = await chain.zerostate();
        return {
          last: blockRef(chain.state.mcBlock),
          init: { rootHash: hashText(zerostate?.rootHash), fileHash: hashText(zerostate?.fileHash) },
          stateRootHash: hashText(chain.stateHash),
          now: chain.state.genUtime,
        };
      }),
  },
  {
    path: '/block/:seqno',
    summary: 'A masterchain block and its new shard blocks, with the ids of their transactions.',
    params: { seqno: MC_SEQNO },
    answer: (backend: Backend, { seqno }: { seqno: number }) =>
      backend.heavy.run(() => wholeBlock(backend, seqno)),
  },
  {
    path: '/block/utime/:utime',
    summary: 'The same for the first masterchain block that reaches a time.',
    params: { utime: UINT32 },
    answer: (backend: Backend, { utime }: { utime: number }) =>
      backend.heavy.run(async () => {
        const id = await backend.blocks.firstAt(MASTER_SHARD, { utime });
        return id ? wholeBlock(backend, id.seqno) : NOT_YET;
      }),
  },
  {
    path: '/block/:seqno/config',
    summary: 'The configuration.',
    params: { seqno: MC_SEQNO },
    answer: config,
  },
  {
    path: '/block/:seqno/config/:ids',
    summary: 'Some parameters of the configuration.',
    params: { seqno: MC_SEQNO, ids: { type: 'string', pattern: '^-?\\d{1,10}(,-?\\d{1,10}){0,255}$' } },
    answer: config,
  },
];

async function wholeBlock({ storage, blocks }: Backend, seqno: number): Promise<object> {
  const newest = storage.view.chain.newestComplete();
  if (newest && seqno > idOf(newest).seqno) return NOT_YET;
  const shards: object[] = [];
  for (const id of [blocks.idAt(masterchainId(seqno)), ...(await blocks.newShardBlocks(seqno))]) {
    const transactions = id.seqno === 0 ? [] : await storage.blockTransactions(id);
    shards.push({
      ...blockRef(id),
      transactions: transactions.map(({ rawAddress, hash, lt }) => ({
        account: Address.parseRaw(rawAddress).toString(),
        hash: hashText(hash),
        lt: String(lt),
      })),
    });
  }
  return { exist: true, block: { shards } };
}

function config(
  { chains, heavy }: Backend,
  { seqno, ids }: { seqno: number; ids?: string },
): Promise<object> {
  return heavy.run(async () => {
    const { params, accountId, globalBalance } = await chains.use(seqno, (chain) => chain.config());
    const cell = ids ? params.only(ids.split(',').map(Number))?.toString('base64') : params.base64;
    if (!cell) throw badParameter('The configuration has none of those parameters.');
    const address = Address.parseRaw(`${MASTERCHAIN}:${accountId}`).toString();
    return { exist: true, config: { cell, address, globalBalance: { coins: String(globalBalance) } } };
  });
}
