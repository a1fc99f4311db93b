// All that a command can ask of a store, whether it opens the store itself or another process has it open. None of
// these may change the store. A new one needs only an entry here, and `ask(command, name, input)` in its command.

import type { BlockId } from '../../chain/block-id';
import type { GcOptions } from '../../gc/collector';
import { type Asker, type Query, runQuery } from '../../owner/query';
import { ShardkeepError } from '../../support/errors';
import { readAccounts } from './account';
import { listAccounts } from './accounts';
import { listChanges } from './diff';
import { exportState } from './export';
import { runGetMethod } from './get-method';
import { listTransactions } from './transactions';
import type { QueriedStore } from './queried-store';

export const QUERIES = {
  states: (storage) => storage.states(),
  account: readAccounts,
  accounts: listAccounts,
  getMethod: runGetMethod,
  diff: listChanges,
  export: exportState,
  stats: (storage) => storage.stats(),
  events: (storage) => storage.eventLog(),
  subscribers: (storage) => storage.subscribers(),
  transactions: listTransactions,
  blockTransactions: (storage, { block }: { block: BlockId }) => storage.blockTransactions(block),
  verify: (storage, _: object, { signal, onProgress }) => storage.verify({ signal, onProgress }),
  backup: (storage, { out }: { out: string }, { signal, onProgress, pathOf }) =>
    storage.backup(pathOf(out), { signal, onProgress }),
  gcDryRun: (storage, { keep, mcSeqno }: Pick<GcOptions, 'keep' | 'mcSeqno'>, { signal }) =>
    storage.gc({ keep, mcSeqno, dryRun: true, compact: true, signal }),
} satisfies Record<string, Query<QueriedStore>>;

type Queries = typeof QUERIES;
export type QueryName = keyof Queries;
export type InputOf<Name extends QueryName> =
  Parameters<Queries[Name]> extends [unknown, infer Input, ...unknown[]] ? Input : object;
/** The query's value, or each of its items. */
export type ItemOf<Name extends QueryName> =
  ReturnType<Queries[Name]> extends AsyncIterable<infer Item> ? Item : Awaited<ReturnType<Queries[Name]>>;

/** For a name that comes from another process. */
export function answerQuery(
  storage: QueriedStore,
  name: string,
  input: unknown,
  asker: Asker,
): AsyncIterable<unknown> {
  if (Object.hasOwn(QUERIES, name)) return runQuery(QUERIES[name as QueryName], storage, input, asker);
  throw new ShardkeepError(
    'STORE_LOCKED',
    `The process that has the store open does not answer ${JSON.stringify(name)}. Close it there.`,
  );
}
