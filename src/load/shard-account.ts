import { type Cell, loadAccount, type ShardAccount } from '@ton/core';
import type { ProvenAccount } from '../chain/account-proof';
import { messageOf, ShardkeepError } from '../support/errors';

type Fields = Pick<ProvenAccount, 'rawAddress' | 'status' | 'lastTransLt' | 'lastTransHash'>;

/** Parses an `Account` cell of TON's layout. */
export function shardAccountOf(
  { rawAddress, status, lastTransLt, lastTransHash }: Fields,
  cell: Cell,
): ShardAccount {
  const slice = cell.beginParse(true);
  try {
    if (status === 'unknown') throw new Error('its layout is unknown');
    const account = slice.loadBit() ? loadAccount(slice) : undefined;
    if (!account && status !== 'nonexist') throw new Error("it has Everscale's layout");
    return { account, lastTransactionLt: lastTransLt, lastTransactionHash: BigInt(`0x${lastTransHash}`) };
  } catch (error) {
    throw new ShardkeepError(
      'BAD_LAYOUT',
      `@ton/core cannot read the account ${rawAddress}: ${messageOf(error)}. Use its cell.`,
      error,
    );
  }
}
