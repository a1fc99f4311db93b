import { hasCode } from '../../support/errors';
import type { Transaction, TransactionsOptions } from '../../transactions/reader';
import type { QueriedStore } from './queried-store';

const PAGE = 256;

/** Reads a page at a time, so that the limit may be as large as the history. */
export async function* listTransactions(
  storage: QueriedStore,
  { address, limit, toLt, ...first }: TransactionsOptions & { address: string; limit: number },
): AsyncGenerator<Transaction> {
  let page = await storage.transactions(address, { ...first, toLt, limit: Math.min(limit, PAGE) });
  yield* page;
  for (let left = limit - page.length; left > 0 && page.length === PAGE; left -= page.length) {
    const { prevLt: lt, prevHash: hash } = page.at(-1)!;
    page = await storage
      .transactions(address, { lt, hash, toLt, limit: Math.min(left, PAGE) })
      .catch((error: unknown) =>
        // The history that is kept has ended just at the end of a page.
        hasCode(error, 'NOT_INDEXED') ? [] : Promise.reject(error),
      );
    yield* page;
  }
}
