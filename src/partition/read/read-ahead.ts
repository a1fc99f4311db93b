// A page read blocks its thread, and in a large store most go to the disk. A block's update and a list of addresses
// both say early where they lead. So a first walk follows all those ways at once, with many reads in flight, and
// leaves the pages in the cache. It is only a hint: the real walk comes after it, and reports any fault.

import { CellTable, type TableMemory } from '../../cell/cell-table';
import { ACCOUNT_KEY_BITS, accountRef, DictionaryNode } from '../../chain/dictionary';
import type { Base } from '../apply/task';
import type { CellReader } from '../cell-reader';
import type { CellStore } from '../cell-store';
import { FOREIGN, HOLE, pageOf } from '../layout/ids';
import { dictionaryRoot } from './accounts';

/** Level reads the pages of one request one after another, on a thread of Node's pool. */
const REQUESTS_IN_FLIGHT = 16;
const PAGES_PER_REQUEST = 32;
/** A sample ends at either of these. */
const SAMPLE_PAGES = 48;
const SAMPLE_CELLS = 512;
/** A page in the system's cache takes well under this, and asking another thread for one costs about as much. */
const QUICK_PAGE_MS = 0.05;
/** The first read of a table also loads its index. */
const ALLOWANCE_MS = 0.5;

/** A walk's tag for a cell of an update is the update's number times this, plus the cell's index. */
const TAGS_PER_UPDATE = 2 ** 32;

/** Walks the old sides of updates beside stored trees. A tree of some blocks earlier has nearly the same ways. */
export function readAheadOfUpdates(
  store: CellStore,
  updates: readonly { memory: TableMemory; bases: readonly Base[] }[],
): Promise<void> {
  const { reader } = store;
  const tables = updates.map(({ memory }) => new CellTable(memory));
  const isSeen = tables.map(({ header }) => new Uint8Array(header.cellCount));
  const walk = new Walk(store, (id, tag) => {
    const nth = Math.floor(tag / TAGS_PER_UPDATE);
    const cell = tables[nth].load(tag - nth * TAGS_PER_UPDATE);
    const stored = reader.load(id);
    if (stored.refCount !== cell.refCount) return;
    for (let i = 0; i < cell.refCount; i++) stack(stored.refs[i], nth, cell.refs[i]);
  });

  /** The apply reads a stored cell only for the ids of its children, so a pruned branch needs no page. */
  function stack(id: number, nth: number, index: number): void {
    if (isSeen[nth][index] || id === FOREIGN || !tables[nth].hasChildren(index)) return;
    isSeen[nth][index] = 1;
    walk.add(id, nth * TAGS_PER_UPDATE + index);
  }

  return attempt(store, () => {
    for (const [nth, { bases }] of updates.entries()) {
      for (const { key, oldRoot } of bases) {
        if (oldRoot !== undefined) stack(store.tree(key).root, nth, oldRoot);
      }
    }
    return walk.run();
  });
}

const node = new DictionaryNode('accounts dictionary');
/** Any other tag of a walk to accounts is the number of a group. */
const AT_ACCOUNT = -1;

/** The ids that go through one node, and the key bits that are left there. */
interface Group {
  ids: readonly string[];
  keyBits: number;
}

/** Ids go together as far as they share a way. Labels are not compared, so an absent id leads to a neighbour's page. */
export function readAheadOfAccounts(
  store: CellStore,
  requests: readonly { key: string; accountIds: string[] }[],
): Promise<void> {
  const { reader } = store;
  const groups: Group[] = [];
  const walk = new Walk(store, (id, tag) => {
    if (tag === AT_ACCOUNT) return;
    const { ids, keyBits } = groups[tag];
    const cell = reader.load(id);
    const left = node.start(cell, keyBits);
    if (left === 0) return walk.add(cell.refs[accountRef(cell)], AT_ACCOUNT);
    const sides: string[][] = [[], []];
    for (const accountId of ids) sides[bitOf(accountId, ACCOUNT_KEY_BITS - left)].push(accountId);
    add(cell.refs[0], sides[0], left - 1);
    add(cell.refs[1], sides[1], left - 1);
  });

  function add(id: number, ids: readonly string[], keyBits: number): void {
    if (ids.length > 0) walk.add(id, groups.push({ ids, keyBits }) - 1);
  }

  return attempt(store, () => {
    for (const { key, accountIds } of requests) {
      const root = dictionaryRoot(reader, store.tree(key));
      if (root) add(root.id, accountIds, ACCOUNT_KEY_BITS - root.path.length);
    }
    return walk.run();
  });
}

function bitOf(hex: string, at: number): number {
  const code = hex.charCodeAt(at >> 2);
  // The low four bits of a letter's code are 9 less than its value.
  const digit = (code & 0xf) + 9 * (code >> 6);
  return (digit >> (3 - (at & 3))) & 1;
}

function attempt({ drafts }: CellStore, walk: () => Promise<void>): Promise<void> {
  return drafts.during(walk).catch(() => {});
}

/** Visits each cell once its page is in memory. A tag is whatever the visitor needs to know of the cell. */
class Walk {
  /** These hold pairs of an id and a tag. */
  private readonly stack: number[] = [];
  private readonly waitingByPage = new Map<number, number[]>();
  private readonly unasked: number[] = [];
  private readonly reader: CellReader;
  private readonly maySample: boolean;

  constructor(
    { reader, database }: CellStore,
    private readonly visit: (id: number, tag: number) => void,
  ) {
    this.reader = reader;
    this.maySample = database.usesSystemCache;
  }

  add(id: number, tag: number): void {
    if (id !== HOLE) this.stack.push(id, tag);
  }

  /** Nothing is in flight when it ends, even after a failure. */
  async run(): Promise<void> {
    // Where the system has the files in its cache, a second walk costs more than it saves.
    if (this.maySample && this.sampleIsQuick()) return;
    const inFlight = new Set<Promise<unknown>>();
    this.goOn();
    try {
      while (this.unasked.length > 0 || inFlight.size > 0) {
        while (this.unasked.length > 0 && inFlight.size < REQUESTS_IN_FLIGHT) {
          const share = Math.ceil(this.unasked.length / (REQUESTS_IN_FLIGHT - inFlight.size));
          const pages = this.unasked.splice(-Math.min(share, PAGES_PER_REQUEST));
          const request: Promise<unknown> = this.fetch(pages).then(() => inFlight.delete(request));
          inFlight.add(request);
        }
        await Promise.race(inFlight);
      }
    } finally {
      await Promise.allSettled(inFlight);
    }
  }

  /** Begins the walk with blocking reads, and tells whether the first pages came at the speed of memory. */
  private sampleIsQuick(): boolean {
    const { stack, reader } = this;
    let spareMs = ALLOWANCE_MS;
    for (
      let pages = 0, cells = 0;
      pages < SAMPLE_PAGES && cells < SAMPLE_CELLS && stack.length > 0;
      cells++
    ) {
      const tag = stack.pop()!;
      const id = stack.pop()!;
      if (!reader.isInMemory(id)) {
        const startedAt = performance.now();
        reader.load(id);
        spareMs += QUICK_PAGE_MS - (performance.now() - startedAt);
        pages++;
      }
      this.visit(id, tag);
      if (spareMs < 0) return false;
    }
    return true;
  }

  /** The walk goes on in the turn in which the pages arrive, before others can push them out of a small cache. */
  private fetch(pages: number[]): Promise<void> {
    return this.reader.fetch(pages, () => {
      for (const page of pages) {
        for (const number of this.waitingByPage.get(page)!) this.stack.push(number);
        this.waitingByPage.delete(page);
      }
      this.goOn();
    });
  }

  private goOn(): void {
    const { stack, waitingByPage } = this;
    while (stack.length > 0) {
      const tag = stack.pop()!;
      const id = stack.pop()!;
      if (this.reader.isInMemory(id)) {
        this.visit(id, tag);
      } else if (waitingByPage.has(pageOf(id))) {
        waitingByPage.get(pageOf(id))!.push(id, tag);
      } else {
        waitingByPage.set(pageOf(id), [id, tag]);
        this.unasked.push(pageOf(id));
      }
    }
  }
}
