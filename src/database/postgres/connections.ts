// The connections of one bridge. One that fails is never used again.

import { hash } from 'node:crypto';
import type { Client } from 'pg';
import { systemCode } from '../../support/errors';
import { optional } from '../../support/promises';
import { connect } from './connect';
import type { Query, Target } from './protocol';

/** For each server. */
const POOL_SIZES = { read: 2, write: 3 };

export class Connections {
  private readonly pools = new Map<string, Pool>();
  private readonly sessions = new Map<
    number,
    { pool: Pool; client: Promise<Client>; last: Promise<unknown> }
  >();

  run(query: Query): Promise<unknown[][]> {
    const { target, lane } = query;
    if (typeof lane === 'number') return this.inSession(lane, query);
    const attempt = (): Promise<unknown[][]> =>
      this.pool(target, lane).using((client) => execute(client, query));
    // A connection may have died while it was idle. A write is not repeated, because it may have been made.
    return attempt().catch((error: unknown) =>
      lane === 'read' && systemCode(error) !== 'ETIMEDOUT' ? attempt() : Promise.reject(error),
    );
  }

  /** Ends its transaction and frees its locks. */
  async endSession(id: number): Promise<void> {
    const session = this.sessions.get(id);
    this.sessions.delete(id);
    const client = await session?.last
      .catch(() => {})
      .then(() => session.client)
      .catch(() => undefined);
    if (!client) return;
    const text = 'ROLLBACK; SELECT pg_advisory_unlock_all()';
    await execute(client, { text, timeoutMs: 1000 }).then(
      () => session!.pool.giveBack(client),
      () => {},
    );
  }

  private inSession(id: number, query: Query): Promise<unknown[][]> {
    if (!this.sessions.has(id)) {
      const pool = this.pool(query.target, 'session');
      this.sessions.set(id, { pool, client: pool.take(), last: Promise.resolve() });
    }
    const session = this.sessions.get(id)!;
    const result = session.last.catch(() => {}).then(async () => execute(await session.client, query));
    session.last = result;
    return result;
  }

  private pool(target: Target, lane: 'read' | 'write' | 'session'): Pool {
    const name = `${target.root} ${target.writerName} ${lane}`;
    if (!this.pools.has(name)) {
      this.pools.set(name, new Pool(target, lane === 'session' ? Infinity : POOL_SIZES[lane]));
    }
    return this.pools.get(name)!;
  }
}

class Pool {
  private readonly idle = new Set<Client>();
  private readonly waiting: { go(): void; fail(error: unknown): void }[] = [];
  private users = 0;

  constructor(
    private readonly target: Target,
    private readonly size: number,
  ) {}

  async using<T>(task: (client: Client) => Promise<T>): Promise<T> {
    if (this.users < this.size) this.users++;
    else await new Promise<void>((go, fail) => this.waiting.push({ go, fail }));
    try {
      const client = await this.take();
      const result = await task(client);
      this.giveBack(client);
      return result;
    } finally {
      if (this.waiting.length > 0) this.waiting.shift()!.go();
      else this.users--;
    }
  }

  async take(): Promise<Client> {
    for (const client of this.idle) if (this.idle.delete(client)) return client;
    try {
      const client = await connect(this.target);
      return client.on('end', () => this.idle.delete(client)).on('error', () => this.idle.delete(client));
    } catch (error) {
      // Each of them would wait as long for the same answer.
      for (const waiter of this.waiting.splice(0)) waiter.fail(error);
      throw error;
    }
  }

  giveBack(client: Client): void {
    if (this.idle.size < POOL_SIZES.write) this.idle.add(client);
    else void optional(client.end());
  }
}

async function execute(
  client: Client,
  { text, values, timeoutMs }: Pick<Query, 'text' | 'values' | 'timeoutMs'>,
): Promise<unknown[][]> {
  const { stream } = client.connection;
  const timer = setTimeout(
    () =>
      stream.destroy(
        Object.assign(new Error(`no answer came in ${Math.round(timeoutMs / 1000)} seconds`), {
          code: 'ETIMEDOUT',
        }),
      ),
    timeoutMs,
  );
  try {
    const name = values && hash('sha1', text);
    return (await client.query({ name, text, values, rowMode: 'array' })).rows ?? [];
  } catch (error) {
    stream.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
