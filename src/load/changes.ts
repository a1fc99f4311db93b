// Lists the accounts that differ between two open states.

import { prefixOf } from '../chain/shard';
import type { ChangeRow } from '../partition/read/changes';
import { ShardkeepError } from '../support/errors';
import type { CellStorage } from '../workers/cell-storage';
import { Account } from './account';
import type { StateReader } from './state-reader';

export type AccountChange =
  | { change: 'created'; rawAddress: string; before?: undefined; after: Account }
  | { change: 'changed'; rawAddress: string; before: Account; after: Account }
  | { change: 'deleted'; rawAddress: string; before: Account; after?: undefined };

export interface DiffOptions {
  /** Across a split or a merge, leave out the accounts that only one of the two shards can hold. */
  commonRange?: boolean;
}

const CHANGES_PER_CALL = 512;

/** In address order. With no `from`, every account of `to` is `created`. `prefix` is the bits that their ids start with. */
export async function* accountChanges(
  from: StateReader | undefined,
  to: StateReader,
  { commonRange, prefix = '' }: DiffOptions & { prefix?: string } = {},
): AsyncGenerator<AccountChange> {
  to.checkUsable();
  if (from && from.root.top.header.id.workchain !== to.root.top.header.id.workchain) {
    throw new ShardkeepError(
      'BAD_ARGUMENT',
      'The two states are in different workchains, so they have no account in common.',
    );
  }
  const shards = commonRange ? [from ?? to, to].map(({ root }) => prefixOf(root.top.header.id)) : [];
  const range = shards.reduce((longest, one) => (one.length > longest.length ? one : longest), prefix);
  if (![prefix, ...shards].every((one) => range.startsWith(one))) return;

  for (const storage of to.tools.databases.all) {
    const keys = [from, to].map((state) =>
      state?.router.accountHolders.includes(storage) ? state.key : undefined,
    );
    if (keys.every((key) => key === undefined)) continue;
    for (let cursor: string | undefined, isDone = false; !isDone;) {
      const rows = await to.read(
        () => storage.call('changes', keys, { range, cursor, limit: CHANGES_PER_CALL }),
        from,
      );
      for (const row of rows) yield toChange(from, to, storage, row);
      isDone = rows.length < CHANGES_PER_CALL;
      cursor = (rows.at(-1)?.after ?? rows.at(-1)?.before)?.id;
    }
  }
}

function toChange(
  from: StateReader | undefined,
  to: StateReader,
  storage: CellStorage,
  row: ChangeRow,
): AccountChange {
  const before = row.before && new Account(from!, storage, row.before);
  const after = row.after && new Account(to, storage, row.after);
  if (!after) return { change: 'deleted', rawAddress: before!.rawAddress, before: before! };
  const { rawAddress } = after;
  return before ? { change: 'changed', rawAddress, before, after } : { change: 'created', rawAddress, after };
}
