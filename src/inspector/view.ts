// What the server sends and the page shows. The page compiles against this file, so it imports nothing.

export interface PartitionView {
  part: string;
  state: string;
  cells: number;
  bytes: number;
  lastError: string | null;
}

export interface BlockView {
  key: string;
  block: string;
  /** Null until its state can be loaded. */
  kind: 'direct' | 'virtual' | null;
  stateHash: string | null;
  mainSaved: boolean;
  partitionsSaved: boolean;
  pinned: boolean;
}

export type SpanKind = 'apply' | 'commit' | 'delete' | 'reopen' | 'gc' | 'retry' | 'flag';

/** A piece of work in one lane of the timeline, from one event to another. */
export interface Span {
  /** A database, or `blocks`. */
  lane: string;
  kind: SpanKind;
  key: string | null;
  from: number;
  /** Null while it goes on. */
  to: number | null;
  tookMs: number;
  failure: string | null;
}

export interface BlockDetail {
  key: string;
  block: string;
  /** The state of its save actor, or the one that it ended in. */
  saveState: string | null;
  explanation: string[];
  stateHash: string | null;
  rootMap: { part: string; rootHash: string }[];
}

export interface EventView {
  seq: number;
  at: number;
  type: string;
  /** The block or database that it is about. */
  subject: string;
}

export interface ServerView {
  name: string;
  state: string;
  requests: number;
  failures: number;
  headSeqno?: number;
  reason?: string;
}

export interface SyncView {
  state: string;
  mcBlock?: { seqno: number };
  watched?: number;
  ageSeconds?: number;
  lagBlocks?: number;
  isStale: boolean;
  blocksPerSecond: number;
  servers: ServerView[];
}

/** Everything on the page, as it was after one event. */
export interface Moment {
  hasStore: boolean;
  firstSeq: number;
  lastSeq: number;
  seq: number;
  at: number;
  /** The event, as JSON. */
  event: string;
  coordinator: string;
  partitions: PartitionView[];
  saves: { key: string; block: string; state: string }[];
  /** The newest few. */
  blocks: BlockView[];
  blockCount: number;
  timeline: { from: number; to: number; spans: Span[] };
  /** Those of the timeline, oldest first. */
  events: EventView[];
  detail: BlockDetail | null;
  /** A sync is not journalled, so this is always of the present. */
  sync: SyncView | null;
}

export interface AccountView {
  address: string;
  block: string;
  /** Null if the root map shows that no partition has the prefix. */
  answeredBy: string | null;
  facts: Record<string, string | null>;
}
