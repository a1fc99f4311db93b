import type { ProvenAccount } from '../chain/account-proof';
import type { Account } from './account';

export type AccountFacts = Pick<Account, 'status' | 'balance' | 'lastTransLt' | 'lastTransHash'> &
  Record<'accountHash' | 'codeHash' | 'dataHash', string | null>;

/** What the command line and the inspector show of an account, or of its absence. */
export function factsOf(account: Account | ProvenAccount | undefined): AccountFacts {
  return {
    status: account?.status ?? 'nonexist',
    balance: account?.balance ?? 0n,
    accountHash: account?.accountHash ?? null,
    codeHash: account?.codeHash ?? null,
    dataHash: account?.dataHash ?? null,
    lastTransLt: account?.lastTransLt ?? 0n,
    lastTransHash: account?.lastTransHash ?? '0'.repeat(64),
  };
}
