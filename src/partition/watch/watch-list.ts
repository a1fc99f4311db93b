// watched/<workchain>:<account id> -> nothing. Only the main database has these rows.

import { Batch } from '../../database/batch';
import type { Database } from '../../database/database';
import { WATCHED } from '../layout/tables';

/** The raw addresses that a watching store follows. */
export class WatchList {
  /** Sorted account ids. They are read on first use, which a store that only reads never gets to. */
  private readonly idsByWorkchain = new Map<number, string[]>();

  constructor(private readonly database: Database<unknown>) {}

  has(address: string): boolean {
    return this.database.get(WATCHED + address) !== undefined;
  }

  addresses(): Promise<string[]> {
    return this.keysAfter(WATCHED);
  }

  async idsIn(workchain: number): Promise<string[]> {
    const ids = this.idsByWorkchain.get(workchain) ?? (await this.keysAfter(`${WATCHED}${workchain}:`));
    this.idsByWorkchain.set(workchain, ids);
    return ids;
  }

  async change(added: readonly string[], removed: readonly string[]): Promise<void> {
    const batch = new Batch();
    for (const address of removed) batch.delete(WATCHED + address);
    for (const address of added) batch.put(WATCHED + address);
    await this.database.commit(batch, this.database.summary).finally(() => this.idsByWorkchain.clear());
  }

  private async keysAfter(prefix: string): Promise<string[]> {
    const found: string[] = [];
    for await (const keys of this.database.keyBatches(WATCHED)) {
      for (const key of keys) if (key.startsWith(prefix)) found.push(key.slice(prefix.length));
    }
    return found;
  }
}
