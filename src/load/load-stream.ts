import { bufferWhen, groupBy, mergeMap, type Observable, Subject, take } from 'rxjs';
import type { LoadAnswer, LoadRequest } from '../partition/read/loads';
import { deferred, type Deferred } from '../support/promises';
import type { CellStorage } from '../workers/cell-storage';
import { valueOf } from '../workers/protocol';

interface Load {
  storage: CellStorage;
  request: LoadRequest;
  answer: Deferred<LoadAnswer>;
}

/** Bounds the message, and so the time that the host spends reading one reply. */
const MAX_BATCH_ITEMS = 1024;
/** A worker has the next batch while the host reads the last reply. */
const BATCHES_IN_FLIGHT = 2;

/** Loads that callers ask for in the same turn go to each database as one message. */
export class LoadStream {
  private readonly loads = new Subject<Load>();

  constructor() {
    this.loads
      .pipe(
        groupBy(({ storage }) => storage),
        mergeMap((loads) =>
          loads.pipe(
            bufferWhen(() => endOfTurn(loads)),
            mergeMap(inBatches),
            mergeMap((batch) => send(loads.key, batch), BATCHES_IN_FLIGHT),
          ),
        ),
      )
      .subscribe();
  }

  load(storage: CellStorage, request: LoadRequest): Promise<LoadAnswer> {
    const answer = deferred<LoadAnswer>();
    this.loads.next({ storage, request, answer });
    return answer.promise;
  }
}

function endOfTurn(loads: Observable<Load>): Observable<void> {
  return loads.pipe(
    take(1),
    mergeMap(() => Promise.resolve()),
  );
}

function* inBatches(loads: Load[]): Generator<Load[]> {
  let batch: Load[] = [];
  let items = 0;
  for (const load of loads) {
    batch.push(load);
    items += 'accountIds' in load.request ? load.request.accountIds.length : 1;
    if (items < MAX_BATCH_ITEMS) continue;
    yield batch;
    [batch, items] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

async function send(storage: CellStorage, batch: Load[]): Promise<void> {
  const outcomes = storage.call(
    'load',
    batch.map(({ request }) => request),
  );
  await outcomes.catch(() => {});
  batch.forEach(
    ({ answer }, nth) =>
      void outcomes.then((all) => answer.resolve(valueOf(all[nth]))).catch((error) => answer.reject(error)),
  );
}
