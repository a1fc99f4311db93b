import type { Subscription } from 'rxjs';
import { idOf } from '../../journal/block-record';
import type { ChainState } from '../../storage/chain-state';
import type { CoreStorage } from '../../storage/core-storage';
import { hasCode } from '../../support/errors';
import { realTime } from '../../support/realm';
import type { ServedChain } from './served-chain';

interface Entry {
  opening: Promise<ServedChain>;
  users: number;
  isFresh: boolean;
}

/** `key` changes if the block gets a state that it lacked, or if another block takes its seqno. */
interface Place {
  seqno: number;
  key: string;
}

/** An open chain keeps its states from GC, so one that nobody uses is soon released. */
const SWEEP_MS = 250;
const MAX_IDLE_CHAINS = 32;

/** Lets the requests at one masterchain block share one open chain. */
export class OpenChains implements Disposable {
  private readonly entries = new Map<string, Entry>();
  private readonly timer = realTime.setInterval(() => this.sweep(), SWEEP_MS).unref();
  private readonly storeEvents: Subscription;
  /** Remembered until the store's next event. */
  private newest: Place | undefined;

  constructor(
    private readonly storage: CoreStorage,
    private readonly serve: (state: ChainState) => ServedChain,
  ) {
    this.storeEvents = storage.events.subscribe(() => (this.newest = undefined));
  }

  /** Without a seqno, it is the newest block whose shard states are all stored. */
  async use<T>(seqno: number | undefined, task: (chain: ServedChain) => Promise<T>): Promise<T> {
    const place = this.placeOf(seqno);
    if (!place) {
      // The store says why there is none, or waits for a block that it is still saving.
      using state = await this.storage.openChain(seqno);
      return await task(this.serve(state));
    }
    const entry = this.entries.get(place.key) ?? this.open(place);
    entry.users++;
    try {
      return await task(await entry.opening);
    } catch (error) {
      // Another process may collect a state in the middle of a read. If that was the newest, there is a newer one.
      const next =
        seqno === undefined && hasCode(error, 'STATE_NOT_FOUND') ? this.placeOf(undefined) : undefined;
      if (!next || next.key === place.key) throw error;
      return await this.use(next.seqno, task);
    } finally {
      entry.isFresh = true;
      if (--entry.users === 0 && this.entries.size > MAX_IDLE_CHAINS) this.release(place.key, entry);
    }
  }

  [Symbol.dispose](): void {
    realTime.clearInterval(this.timer);
    this.storeEvents.unsubscribe();
    for (const [key, entry] of this.entries) this.release(key, entry);
  }

  private placeOf(seqno: number | undefined): Place | undefined {
    if (this.newest && (seqno ?? this.newest.seqno) === this.newest.seqno) return this.newest;
    const { chain } = this.storage.view;
    const master = seqno === undefined ? chain.newestComplete() : chain.masterAt(seqno);
    if (!master) return undefined;
    const tops = chain.topsOf(master).map(({ record }) => record?.key);
    const place = { seqno: idOf(master).seqno, key: [master.key, ...tops].join() };
    if (seqno === undefined) this.newest = place;
    return place;
  }

  private open({ seqno, key }: Place): Entry {
    const entry = { opening: this.storage.openChain(seqno).then(this.serve), users: 0, isFresh: true };
    entry.opening.catch(() => this.release(key, entry));
    this.entries.set(key, entry);
    return entry;
  }

  private sweep(): void {
    for (const [key, entry] of this.entries) {
      if (entry.users === 0 && !entry.isFresh) this.release(key, entry);
      entry.isFresh = false;
    }
  }

  private release(key: string, entry: Entry): void {
    if (this.entries.get(key) === entry) this.entries.delete(key);
    entry.opening.then(
      ({ state }) => state.release(),
      () => {},
    );
  }
}
