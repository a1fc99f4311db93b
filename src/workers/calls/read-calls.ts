import type { Tree } from '../../partition/layout/markers';
import { dictionaryRoot } from '../../partition/read/accounts';
import { type ChangeRow, type ChangeWindow, findChanges } from '../../partition/read/changes';
import { answerLoad, type LoadAnswer, type LoadRequest } from '../../partition/read/loads';
import { readAheadOfAccounts } from '../../partition/read/read-ahead';
import { type Outcome, outcomeOf } from '../protocol';
import type { Place, WorkerState } from './worker-state';

/** Reading cells, accounts and differences. */
export class ReadCalls {
  constructor(private readonly worker: WorkerState) {}

  async describe(place: Place, key: string): Promise<Pick<Tree, 'hash' | 'depth' | 'top'>> {
    const { hash, depth, top } = (await this.worker.store(place)).tree(key);
    return { hash, depth, top };
  }

  /** One request's failure does not fail its batch. */
  async load(place: Place, requests: LoadRequest[]): Promise<Outcome<LoadAnswer>[]> {
    const store = await this.worker.store(place);
    await readAheadOfAccounts(
      store,
      requests.filter((request) => 'accountIds' in request),
    );
    return requests.map((request) => outcomeOf(() => answerLoad(store, request)));
  }

  async changes(place: Place, keys: (string | undefined)[], window: ChangeWindow): Promise<ChangeRow[]> {
    const store = await this.worker.store(place);
    const [before, after] = keys.map((key) =>
      key === undefined ? undefined : dictionaryRoot(store.reader, store.tree(key)),
    );
    return findChanges(store.reader, before, after, window);
  }
}
