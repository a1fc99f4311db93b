import { blockOfKey, MAIN } from '../../machines/events';
import { messageOf, withoutAdvice } from '../errors';
import { isDirect, isStored } from '../journal/ledger';
import { stateKeyOf } from '../partition/layout/markers';
import type { DatabaseReport } from '../partition/read/verify';
import { WALK_MEMORY_BYTES } from '../partition/scratch/scratch';
import { wantedMarkers } from './effect-runner';
import type { Runtime } from './runtime';

export interface Fault {
  /** Names the database or the file, and the place in it. */
  message: string;
  /** The blocks whose states cannot be read in full because of it. */
  states: string[];
}

export interface VerifyReport {
  ok: boolean;
  /** Stored cells that some state reaches. */
  cells: number;
  leakedCells: number;
  faults: Fault[];
}

type Note = (message: string, ...keys: string[]) => void;

/** Rehashes every stored cell, recounts every reference, and rebuilds every virtual state from its block. */
export async function verifyStore(runtime: Runtime): Promise<VerifyReport> {
  const { engine, stores, index } = runtime;
  const records = engine.ledger.all();
  using _lease = runtime.lease(...records.map(({ key }) => key));
  const faults = new Map<string, Set<string>>();
  const note: Note = (message, ...keys) => {
    faults.set(message, new Set([...(faults.get(message) ?? []), ...keys]));
  };

  await using temp = runtime.temp.scope();
  const wantedBefore = wantedMarkers(engine);
  const reports = new Map<string, DatabaseReport>();
  await Promise.all(
    stores.all.map(async (storage) => {
      await storage.call('verify', temp.overflow(WALK_MEMORY_BYTES)).then(
        (report) => reports.set(storage.name, report),
        (error: unknown) => note(messageOf(error)),
      );
    }),
  );
  const wanted = new Set([...wantedBefore, ...wantedMarkers(engine)]);
  for (const { name, subject } of stores.all) {
    for (const [message, keys] of reports.get(name)?.faults ?? []) note(message, ...keys);
    for (const key of reports.get(name)?.markers.keys() ?? []) {
      if (!wanted.has(stateKeyOf(key))) {
        note(`${subject}: still has the removed state ${blockOfKey(key)}. Run "shardkeep gc".`);
      }
    }
  }

  await engine.journal.read().catch((error: unknown) => note(messageOf(error)));
  for (const record of records) {
    if (isStored(record) && isDirect(record)) {
      checkMarkers(runtime, reports, record.key, record.state.stateHash, note);
    }
    if (record.data) {
      await runtime.blockData
        .read(record)
        .catch((error: unknown) => note(messageOf(error), ...(isDirect(record) ? [] : [record.key])));
    }
  }

  for (const key of index.closure(records.filter(isStored).map((record) => record.key))) {
    if (isDirect(engine.ledger.get(key))) continue;
    const inherited = [...faults.values()].filter((keys) =>
      [key, ...index.rebuiltFrom(key)].some((needed) => keys.has(needed)),
    );
    for (const keys of inherited) keys.add(key);
    if (inherited.length === 0) {
      await runtime
        .patiently(() => runtime.residency.draft(key))
        .catch((error: unknown) => note(messageOf(error), key));
    }
  }

  engine.checkOpen();
  const total = (field: 'cells' | 'leakedCells'): number =>
    [...reports.values()].reduce((sum, report) => sum + report[field], 0);
  return {
    ok: faults.size === 0,
    cells: total('cells'),
    leakedCells: total('leakedCells'),
    faults: [...faults].map(([message, keys]) => ({
      message: withoutAdvice(message),
      states: [...keys].map(blockOfKey),
    })),
  };
}

/** The markers must chain from the journal's hash, through the root map, to each partition. */
function checkMarkers(
  { stores }: Runtime,
  reports: ReadonlyMap<string, DatabaseReport>,
  key: string,
  stateHash: string,
  note: Note,
): void {
  const roots = reports.get(MAIN)?.markers.get(key)?.top?.roots ?? [];
  const expected = [
    { storage: stores.main, hash: stateHash },
    ...roots.map(({ partition, hash }) => ({ storage: stores.partition(partition), hash })),
  ];
  for (const { storage, hash } of expected) {
    const report = reports.get(storage.name);
    const found = report?.markers.get(key)?.hash;
    const isReported = !report || [...report.faults.values()].some((keys) => keys.includes(key));
    if (found === hash || (found === undefined && isReported)) continue;
    note(
      `${storage.subject}: row shard_states/${key} ${found ? `has the root ${found} in place of ${hash}` : 'is missing'}.`,
      key,
    );
  }
}
