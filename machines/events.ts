// The inputs that move the machines. Each is journalled, so this file and event.schema.json are a stored format.
//
// A `key` names one block in one store: its short id, "#", and the number of the event that first named it.
// A `part` is `main` or a partition's prefix.

export const MAIN = 'main';

export interface Failure {
  code: string;
  message: string;
}

/** How far a database has got, and what it holds. */
export interface Progress {
  commit: number;
  cells: number;
  bytes: number;
}

/** What places a block on a network and a chain. */
export interface StateFacts {
  globalId: number;
  vertSeqno: number;
  genUtime: number;
  /** Of a masterchain block: the full id of the newest block of each shard. */
  shardTops?: string[];
  /** Of a masterchain block: the root hash of its network's zerostate, where that is known. */
  zerostate?: string;
  /** Its state holds only the watched accounts. */
  isPartial?: boolean;
}

/** How far a subscriber has got: for each range of accounts, written as a shard, the last state that it has taken. */
export type SubscriberPosition = { range: string; key: string }[];

export interface Subscriber {
  name: string;
  position: SubscriberPosition;
}

/** The network's zerostate, and its newest key block that validators' signatures have proved. Both are full ids. */
export interface ProvedNetwork {
  zerostate: string;
  keyBlock: string;
  /** How many hard forks the config named. One that comes later may have abandoned the key block. */
  hardForks: number;
}

/** What is known of a block apart from its state. A later note overrides only the fields that it has. */
export interface BlockNote extends Partial<StateFacts> {
  rootHash?: string;
  fileHash?: string;
  /** What the block store holds for it. */
  data?: { kind: 'block' | 'update'; bytes: number };
  refByMcSeqno?: number;
  /** Block ids, left first. */
  prev?: (string | null)[];
  next?: (string | null)[];
  pinned?: boolean;
  /** It was saved for an `onBlock` callback, which has not returned for it yet. */
  isUndelivered?: boolean;
  /** A masterchain block that was proved from a global config, so later runs may believe what it and its state say. */
  isProved?: boolean;
}

/** Only a save from `block` data outlives a crash. The others came from the caller, who has to ask again. */
export type SaveSource = 'block' | 'cells' | 'file';

export interface SaveRequest {
  key: string;
  source: SaveSource;
  /** The states that it is built on. */
  bases: string[];
  /** Null for a file, whose hash comes with its last cell. */
  stateHash: string | null;
  minRefMcSeqno: number;
  /** Whether the block is forgotten if the save fails. */
  isNew: boolean;
  isTopBlock: boolean;
  step: number;
  maxNewCells: number;
  /** Names the content of an import. If a crash interrupts it, what it has finished is kept for the next run. */
  importId?: string;
}

export interface UnfinishedImport {
  key: string;
  importId: string;
}

/** The `root` of a partition that turns out to have no accounts of an imported state. */
export const NO_ROOT = '0'.repeat(64);

export type StoreEvent =
  | { type: 'store.opened'; parts: ({ part: string } & Progress)[] }
  | { type: 'block.noted'; key: string; note: BlockNote }
  | ({ type: 'save.requested' } & SaveRequest)
  /** `unwrittenCells` are the new cells of this state and of the virtual states under it. */
  | { type: 'save.applied'; key: string; parts: string[]; newCells: number; unwrittenCells: number }
  | { type: 'save.interrupted'; key: string; failure: Failure }
  | { type: 'save.retried'; key: string }
  | { type: 'save.rejected'; key: string; failure: Failure }
  | ({ type: 'part.saved'; part: string; key: string; root: string; written: number } & Progress)
  /** The save itself is at fault, so it is not tried again. */
  | { type: 'part.refused'; part: string; key: string; failure: Failure }
  | ({ type: 'part.deleted'; part: string } & Progress)
  | { type: 'part.failed'; part: string; failure: Failure }
  | { type: 'part.retried'; part: string }
  | ({ type: 'part.reopened'; part: string } & Progress)
  | { type: 'gc.started'; keys: string[] }
  | ({ type: 'subscriber.moved' } & Subscriber)
  | { type: 'subscriber.dropped'; name: string }
  | ({ type: 'network.proved' } & ProvedNetwork);

export type EventOf<Type extends StoreEvent['type']> = Extract<StoreEvent, { type: Type }>;

export function blockOfKey(key: string): string {
  return key.slice(0, key.indexOf('#'));
}

export function seqnoOfKey(key: string): number {
  return Number(key.slice(key.lastIndexOf(':') + 1, key.indexOf('#')));
}
