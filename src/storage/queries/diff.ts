import { isBlock, type Moment } from '../../chain/moment';
import { type AccountFacts, factsOf } from '../../load/account-facts';
import type { AccountChange, DiffOptions } from '../../load/changes';
import type { Asker } from '../../owner/query';
import { warnOfMissingTops } from './missing-tops';
import type { QueriedStore } from './queried-store';

export interface ChangeRow extends Record<'before' | 'after', AccountFacts | null> {
  address: string;
  change: AccountChange['change'];
}

export async function* listChanges(
  storage: QueriedStore,
  { from, to, commonRange }: { from: Moment; to: Moment } & DiffOptions,
  asker: Asker,
): AsyncGenerator<ChangeRow> {
  if (isBlock(from) && isBlock(to)) return yield* rowsOf(storage.diff(from, to, { commonRange }));
  using before = await storage.openChain(from);
  using after = await storage.openChain(to);
  yield* rowsOf(storage.diff(before, after));
  warnOfMissingTops(after, asker);
}

async function* rowsOf(changes: AsyncIterable<AccountChange>): AsyncGenerator<ChangeRow> {
  for await (const { rawAddress: address, change, before, after } of changes) {
    yield { address, change, before: before ? factsOf(before) : null, after: after ? factsOf(after) : null };
  }
}
