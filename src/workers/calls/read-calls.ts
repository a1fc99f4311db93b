import type { StateFacts } from '../../../machines/events';
import { CellTable } from '../../cell/cell-table';
import type { LooseCell } from '../../cell/loose-cell';
import { proveStateHash } from '../../chain/block-proof';
import { MASTERCHAIN } from '../../chain/shard';
import { readStateShardTops } from '../../chain/shard-tops';
import { readStateHeader, stateFactsOf } from '../../chain/state-header';
import { readZerostateHash } from '../../chain/zerostate-hash';
import type { Tree } from '../../partition/layout/markers';
import { type AccountRow, dictionaryRoot } from '../../partition/read/accounts';
import { type ChangeRow, type ChangeWindow, findChanges } from '../../partition/read/changes';
import { answerLoad, type LoadAnswer, type LoadRequest } from '../../partition/read/loads';
import { readAheadOfAccounts } from '../../partition/read/read-ahead';
import { hasCode } from '../../support/errors';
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

  /** The window's limit counts the accounts that it looks at. `cursor` is where to go on, unless it met the end. */
  async listAccounts(
    place: Place,
    key: string,
    window: ChangeWindow,
    codeHash: string | undefined,
  ): Promise<{ rows: AccountRow[]; cursor: string | undefined }> {
    const seen = (await this.changes(place, [undefined, key], window)).map(({ after }) => after!);
    return {
      rows: codeHash === undefined ? seen : seen.filter((row) => row.codeHash === codeHash),
      cursor: seen.at(window.limit - 1)?.id,
    };
  }

  proveStateHash(block: Uint8Array): LooseCell {
    return proveStateHash(CellTable.parse(block));
  }

  /** For states whose blocks the store has not seen. A masterchain state that names no shards in a known way gets none. */
  async readFacts(place: Place, keys: string[]): Promise<Outcome<StateFacts>[]> {
    const store = await this.worker.store(place);
    return keys.map((key) =>
      outcomeOf(() => {
        const { reader } = store;
        const { root, hash, top } = store.tree(key);
        const header = readStateHeader(reader, root);
        const partial = top?.partial && { isPartial: true };
        if (header.id.workchain !== MASTERCHAIN) return { ...stateFactsOf(header), ...partial };
        const zerostate = header.id.seqno === 0 ? hash : ifReadable(() => readZerostateHash(reader, root));
        const facts = stateFactsOf(header, ifReadable(() => readStateShardTops(reader, root)) ?? []);
        return { ...facts, ...(zerostate && { zerostate }), ...partial };
      }),
    );
  }
}

function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'BAD_LAYOUT', 'PARTIAL_STATE', 'LIMIT_EXCEEDED', 'NOT_WATCHED')) return undefined;
    throw error;
  }
}
