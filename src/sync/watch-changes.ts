import { deferred, type Deferred } from '../support/promises';

/** The watch list as callers want it, and what the store has yet to be told. Addresses are raw. */
export class WatchChanges {
  readonly wanted: Set<string>;
  private readonly touched = new Set<string>();
  private readonly waiting: Deferred<void>[] = [];
  private readonly taken: Deferred<void>[] = [];

  constructor(stored: readonly string[]) {
    this.wanted = new Set(stored);
  }

  /** Resolves once the newest states follow the change. */
  request(added: Iterable<string>, removed: Iterable<string>): Promise<void> {
    for (const address of removed) if (this.wanted.delete(address)) this.touched.add(address);
    for (const address of added) {
      if (!this.wanted.has(address)) this.touched.add(address);
      this.wanted.add(address);
    }
    this.waiting.push(deferred());
    return this.waiting.at(-1)!.promise;
  }

  replace(addresses: readonly string[]): Promise<void> {
    const staying = new Set(addresses);
    return this.request(
      addresses,
      [...this.wanted].filter((address) => !staying.has(address)),
    );
  }

  take(): { added: string[]; removed: string[] } {
    const touched = [...this.touched];
    this.touched.clear();
    this.taken.push(...this.waiting.splice(0));
    return {
      added: touched.filter((address) => this.wanted.has(address)),
      removed: touched.filter((address) => !this.wanted.has(address)),
    };
  }

  /** What was taken is stored. */
  confirm(): void {
    for (const request of this.taken.splice(0)) request.resolve();
  }

  rejectAll(error: unknown): void {
    for (const request of [...this.taken.splice(0), ...this.waiting.splice(0)]) request.reject(error);
  }
}
