// The messages between a thread and its bridge, which is the only one that loads `pg`.

import type { MessagePort } from 'node:worker_threads';
import type { Server } from '../../config/database-url';

/** A server, and how to connect to it. */
export interface Target extends Server {
  /** Set for the writer, which needs a primary. It is how a later writer knows the connections that it has to end. */
  writerName: string | undefined;
  /** A statement waits no longer for a lock, and a transaction for its client. */
  leaseMs: number;
}

/** Reads have connections of their own, so they never wait for a commit. A number is one connection, until it is ended. */
export type Lane = 'read' | 'write' | number;

export interface Query {
  target: Target;
  lane: Lane;
  text: string;
  /** With values, it is one prepared statement. */
  values?: unknown[];
  timeoutMs: number;
}

export type Request = { id: number; isBlocking: boolean } & ({ query: Query } | { endSession: number });

export type Reply = { id: number } & (
  { rows: unknown[][] } | { failure: { code: string | undefined; message: string } }
);

export interface BridgeData {
  /** For replies to blocking requests. `bell` counts them. */
  port: MessagePort;
  bell: Int32Array;
}
