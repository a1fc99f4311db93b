import { setImmediate } from 'node:timers/promises';
import { hashText, parseHash, withPluses } from '../encodings';
import { badParameter } from '../failures';
import { SERVER_LIMITS } from '../limits';
import type { Backend } from '../reads/backend';
import { ADDRESS, HASH, LOGICAL_TIME, objectOf } from '../schemas';
import { BLOCK, BLOCK_HASHES, type BlockParams, namedBlock } from './block-methods';
import type { Methods } from './method';
import { blockIdExt } from './objects';
import { extTransaction } from './transactions';

interface AccountParams {
  address: string;
  limit?: number;
  lt?: string;
  hash?: string;
  to_lt?: string;
}

type PageParams = BlockParams & { count?: number; after_lt?: string; after_hash?: string };

const DEFAULT_LIMIT = 10;
/** The flags that say that an entry has its account, logical time and hash. */
const WHOLE_ID_MODE = 7;

export const TRANSACTION_METHODS: Methods = {
  getTransactions: {
    summary: "An account's transactions, newest first. It needs the index.",
    params: objectOf(
      { address: ADDRESS },
      {
        limit: { type: 'integer', minimum: 1, maximum: SERVER_LIMITS.transactionsPerPage },
        lt: LOGICAL_TIME,
        hash: HASH,
        to_lt: LOGICAL_TIME,
      },
    ),
    async answer(
      { storage, heavy }: Backend,
      { address, limit = DEFAULT_LIMIT, lt, hash, to_lt }: AccountParams,
    ) {
      if ((lt === undefined) !== (hash === undefined)) throw badParameter('Give lt and hash together.');
      const first = lt !== undefined && { lt: BigInt(lt), hash: parseHash('hash', hash!) };
      return heavy.run(async () => {
        const page: object[] = [];
        const options = { ...first, toLt: BigInt(to_lt ?? 0), limit };
        for (const transaction of await storage.transactions(withPluses(address), options)) {
          page.push(extTransaction(transaction));
          // Parsing a whole page at once would hold up the saves.
          await setImmediate();
        }
        return page;
      });
    },
  },
  getBlockTransactions: {
    summary: "The ids of a block's transactions, by account and then by logical time.",
    params: objectOf(BLOCK, {
      ...BLOCK_HASHES,
      count: { type: 'integer', minimum: 1, description: 'By default, all.' },
      after_lt: LOGICAL_TIME,
      after_hash: { ...HASH, description: 'The account id of the last one that the client has.' },
    }),
    async answer({ storage, blocks, heavy }: Backend, { count, after_lt, after_hash, ...place }: PageParams) {
      if ((after_lt === undefined) !== (after_hash === undefined)) {
        throw badParameter('Give after_lt and after_hash together.');
      }
      const id = namedBlock(blocks, place);
      const after = after_hash === undefined ? '' : `${id.workchain}:${parseHash('after_hash', after_hash)}`;
      const rest = (await heavy.run(() => storage.blockTransactions(id))).filter(
        ({ rawAddress, lt }) => rawAddress > after || (rawAddress === after && lt > BigInt(after_lt!)),
      );
      const page = rest.slice(0, count);
      return {
        '@type': 'blocks.transactions',
        id: blockIdExt(id),
        req_count: count ?? page.length,
        incomplete: page.length < rest.length,
        transactions: page.map(({ rawAddress, lt, hash }) => ({
          '@type': 'blocks.shortTxId',
          mode: WHOLE_ID_MODE,
          account: rawAddress,
          lt: String(lt),
          hash: hashText(hash),
        })),
      };
    },
  },
};
