import { base64Of, hashText } from '../encodings';
import type { Backend } from '../reads/backend';
import { contentsOf, type Found } from '../reads/served-chain';
import { ADDRESS, MC_SEQNO, objectOf } from '../schemas';
import type { Methods } from './method';
import { blockIdExt, lastTransactionId } from './objects';
import { walletFieldsOf } from './wallets';

interface Params {
  address: string;
  seqno?: number;
}

const params = objectOf({ address: ADDRESS }, { seqno: MC_SEQNO });

export const ACCOUNT_METHODS: Methods = {
  getAddressInformation: {
    summary: "An account's balance, code, data and last transaction.",
    params,
    answer: ({ chains }: Backend, { address, seqno }: Params) =>
      chains.use(seqno, async (chain) => {
        const found = await chain.find(address);
        const { currencies = [], code, data, frozenHash } = (await contentsOf(found)) ?? {};
        return {
          '@type': 'raw.fullAccountState',
          balance: balanceOf(found),
          extra_currencies: currencies.map(([id, amount]) => ({
            '@type': 'extraCurrency',
            id: id | 0,
            amount: String(amount),
          })),
          state: stateOf(found),
          code: code ? base64Of(code) : '',
          data: data ? base64Of(data) : '',
          frozen_hash: hashText(frozenHash),
          last_transaction_id: lastTransactionId(found.account),
          block_id: blockIdExt(chain.state.mcBlock),
          sync_utime: found.time,
        };
      }),
  },
  getAddressBalance: {
    summary: "An account's balance, in the smallest units.",
    params,
    answer: ({ chains }: Backend, { address, seqno }: Params) =>
      chains.use(seqno, (chain) => chain.find(address).then(balanceOf)),
  },
  getAddressState: {
    summary: 'Whether an account is active, frozen or uninitialized.',
    params,
    answer: ({ chains }: Backend, { address, seqno }: Params) =>
      chains.use(seqno, (chain) => chain.find(address).then(stateOf)),
  },
  getWalletInformation: {
    summary: "An account's balance and, for a standard wallet, its type, seqno and id.",
    params,
    answer: ({ chains }: Backend, { address, seqno }: Params) =>
      chains.use(seqno, async (chain) => {
        const found = await chain.find(address);
        const wallet = await walletFieldsOf(found);
        return {
          wallet: wallet !== undefined,
          balance: balanceOf(found),
          account_state: stateOf(found),
          last_transaction_id: lastTransactionId(found.account),
          ...wallet,
        };
      }),
  },
};

function balanceOf({ account }: Found): string {
  return String(account?.balance ?? 0n);
}

function stateOf({ account }: Found): string {
  return account?.status === 'active' || account?.status === 'frozen' ? account.status : 'uninitialized';
}
