import { CellTable } from '../../cell/cell-table';
import { bocOfSubtrees } from '../../cell/small-boc';
import type { AccountContents } from '../../chain/account-contents';
import { VM_LIMITS } from '../../vm/limits';
import { methodIdOf } from '../../vm/method-id';
import { base64Of, hashText, parseBoc, parseHash } from '../encodings';
import { badParameter } from '../failures';
import type { Backend } from '../reads/backend';
import { contentsOf, type Found } from '../reads/served-chain';
import { ADDRESS, BOC, HASH, LOGICAL_TIME, MC_SEQNO } from '../schemas';
import { blockRef, type Route } from './route';

interface Params {
  seqno: number;
  address: string;
}

const ACCOUNT_PATH = '/block/:seqno/:address';
const params = { seqno: MC_SEQNO, address: ADDRESS };
const runParams = { ...params, method: { type: 'string', minLength: 1 } };

/** What a liteserver gives for an account with no code. */
const EXIT_NO_CODE = -256;
const TRANSACTIONS_PER_PAGE = 20;

export const ACCOUNT_ROUTES: Route[] = [
  {
    path: ACCOUNT_PATH,
    summary: 'An account, with its code and data.',
    params,
    answer: ({ chains }: Backend, { seqno, address }: Params) =>
      chains.use(seqno, async (chain) => ({
        account: await describe(await chain.find(address), ({ code, data }) => ({
          code: code ? base64Of(code) : null,
          data: data ? base64Of(data) : null,
        })),
        block: blockRef(chain.state.mcBlock),
      })),
  },
  {
    path: `${ACCOUNT_PATH}/lite`,
    summary: 'An account, with the hashes of its code and data.',
    params,
    answer: ({ chains }: Backend, { seqno, address }: Params) =>
      chains.use(seqno, async (chain) => {
        const found = await chain.find(address);
        const { codeHash, dataHash } = found.account ?? {};
        return {
          account: await describe(found, () => ({
            codeHash: hashText(codeHash),
            dataHash: hashText(dataHash),
          })),
        };
      }),
  },
  {
    path: `${ACCOUNT_PATH}/changed/:lt`,
    summary: 'Whether an account has a transaction after a logical time.',
    params: { ...params, lt: LOGICAL_TIME },
    answer: ({ chains }: Backend, { seqno, address, lt }: Params & { lt: string }) =>
      chains.use(seqno, async (chain) => {
        const { account } = await chain.find(address);
        return {
          changed: !account || account.lastTransLt > BigInt(lt),
          block: blockRef(chain.state.mcBlock),
        };
      }),
  },
  { path: `${ACCOUNT_PATH}/run/:method`, summary: 'Runs a get-method.', params: runParams, answer: run },
  {
    path: `${ACCOUNT_PATH}/run/:method/:args`,
    summary: 'Runs a get-method with arguments.',
    params: { ...runParams, args: { ...BOC, description: 'The stack as a BOC, in base64url.' } },
    answer: run,
  },
  {
    path: '/account/:address/tx/:lt/:hash',
    summary: 'Up to 20 transactions of an account, from this one back. It needs the index.',
    params: { address: ADDRESS, lt: LOGICAL_TIME, hash: HASH },
    // The index may be built further back later.
    mayChange: true,
    async answer(
      { storage, heavy }: Backend,
      { address, lt, hash }: Record<'address' | 'lt' | 'hash', string>,
    ) {
      const options = { lt: BigInt(lt), hash: parseHash('hash', hash), limit: TRANSACTIONS_PER_PAGE };
      const found = await heavy.run(() => storage.transactions(address, options));
      if (found.length === 0) throw badParameter('No transaction has the logical time 0.');
      const tables = found.map(({ boc }) => CellTable.scan(boc));
      return {
        blocks: found.map(({ block }) => blockRef(block)),
        boc: base64Of(bocOfSubtrees(tables.map((table) => ({ table, root: table.root })))),
      };
    },
  },
];

async function run(
  { chains, vm }: Backend,
  { seqno, address, method, args }: Params & { method: string; args?: string },
): Promise<object> {
  const call = {
    methodId: methodIdOf(method),
    stack: args ? parseBoc('stack', args) : [],
    gasLimit: VM_LIMITS.gas,
  };
  return chains.use(seqno, async (chain) => {
    const found = await chain.find(address);
    const output = await vm.runGetMethod(found, call);
    return {
      exitCode: output?.exitCode ?? EXIT_NO_CODE,
      resultRaw: output?.rawStack ?? null,
      block: blockRef(chain.state.mcBlock),
      shardBlock: blockRef(found.shardBlock),
    };
  });
}

async function describe(found: Found, activeFields: (contents: AccountContents) => object): Promise<object> {
  const { account } = found;
  const contents = await contentsOf(found);
  if (!account || !contents) {
    return {
      state: { type: 'uninit' },
      balance: { coins: '0', currencies: {} },
      last: null,
      storageStat: null,
    };
  }
  const { frozenHash, currencies, lastPaid, duePayment, usedBits, usedCells } = contents;
  return {
    state: {
      type: account.status,
      ...(account.status === 'active' && activeFields(contents)),
      ...(frozenHash && { stateHash: hashText(frozenHash) }),
    },
    balance: {
      coins: String(account.balance),
      currencies: Object.fromEntries(currencies.map(([id, amount]) => [id, String(amount)])),
    },
    last: { lt: String(account.lastTransLt), hash: hashText(account.lastTransHash) },
    storageStat: {
      lastPaid,
      duePayment: duePayment?.toString() ?? null,
      used: { bits: usedBits, cells: usedCells },
    },
  };
}
