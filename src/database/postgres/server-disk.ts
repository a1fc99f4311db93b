// A store on PostgreSQL has the same paths as one in a folder, under a root that names its server. A database's folder
// is a table there, and a file is a row. Any other path, such as that of the scratch folder, goes to the local disk.

import type { Server } from '../../config/database-url';
import { ShardkeepError, systemCode } from '../../support/errors';
import { copyRows, faultsInRows } from '../copy-rows';
import { missingDatabase } from '../database-errors';
import type { Backend, BackendOptions, Disk, Pinned } from '../disk';
import { stagingDir } from '../level/replacement';
import type { Lock } from '../lock';
import { Bridge } from './bridge';
import * as files from './files';
import type { Lease } from './lease';
import { Schema, type Term, whileOpening } from './schema';
import { TableLevel } from './table-level';
import * as tables from './tables';

/** All that a thread needs to reach a store. */
export interface ServerAccess {
  /** The store's own comes first. */
  servers: Server[];
  leaseMs: number;
  isReader: boolean;
  /** Set once the writer has the store's lock. */
  term?: Term;
}

/** The codes of a refused login, of options that cannot work, and of a certificate or key that fails. */
const REFUSED = /^28|^BAD_OPTION$|^STANDBY$|CERT|SIGNATURE|^ERR_O?SSL/;

const NO_LOCK: Lock = { isMachineWide: true, [Symbol.dispose]() {} };

export class ServerDisk implements Disk {
  private readonly bridge = new Bridge();

  /** Only the host's thread takes the store's lock. */
  constructor(
    private readonly local: Disk,
    public access: ServerAccess,
    private readonly takeLease?: (schema: Schema) => Promise<Lease | undefined>,
  ) {}

  async lock(dir: string): Promise<Lock | undefined> {
    const [schema, name] = this.locate(dir);
    if (!schema) return this.local.lock(dir);
    if (this.access.isReader) return NO_LOCK;
    if (name === '') return this.lockStore(schema);
    await tables.claim(schema, name, this.term);
    return NO_LOCK;
  }

  async holdsLevel(dir: string): Promise<boolean> {
    const [schema, name] = this.locate(dir);
    return schema ? (await tables.readFence(schema, name)) !== undefined : this.local.holdsLevel(dir);
  }

  async readLevel(dir: string): Promise<Backend> {
    const [schema, name] = this.locate(dir);
    return schema ? openTable(schema, name) : this.local.readLevel(dir);
  }

  async snapshotLevel(dir: string): Promise<Backend> {
    const [schema, name] = this.locate(dir);
    if (!schema) return this.local.snapshotLevel(dir);
    const session = this.bridge.newSession();
    try {
      // A reader renews its snapshot all the time. One that has stopped must not hold up the server's vacuum for good.
      const idleLimit = this.access.isReader ? '10min' : '0';
      await schema.run(
        session,
        `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '${idleLimit}'`,
      );
      return await openTable(schema, name, session);
    } catch (error) {
      await this.bridge.endSession(session);
      throw error;
    }
  }

  async salvageLevel(dir: string): Promise<Backend> {
    return this.locate(dir)[0] ? this.readLevel(dir) : this.local.salvageLevel(dir);
  }

  async openLevel(dir: string, options: BackendOptions): Promise<Backend> {
    const [schema, name] = this.locate(dir);
    if (!schema) return this.local.openLevel(dir, options);
    const { term } = this;
    if (options.createIfMissing && !(await this.holdsLevel(dir))) {
      await tables.createTable(schema, name, term);
    }
    return openTable(schema, name, undefined, term);
  }

  async pinLevel(dir: string): Promise<Pinned> {
    if (!this.locate(dir)[0]) return this.local.pinLevel(dir);
    const level = await this.snapshotLevel(dir);
    return {
      check: (pause) => faultsInRows(level, pause),
      copyTo: (to, pause) => copyRows(level, dir, this, to, pause),
      [Symbol.dispose]: () => void level.close(),
    };
  }

  async versionOf(dir: string): Promise<string | undefined> {
    const [schema, name] = this.locate(dir);
    const fence = schema && (await tables.readFence(schema, name));
    return fence && `${fence.epoch} ${fence.changes}`;
  }

  async replaceWithStaged(dir: string): Promise<void> {
    const [schema, name] = this.locate(dir);
    await (schema
      ? tables.renameTable(schema, this.locate(stagingDir(dir))[1], name, this.term)
      : this.local.replaceWithStaged(dir));
  }

  finishReplacement(dir: string): Promise<void> {
    return this.locate(dir)[0] ? this.remove(stagingDir(dir)) : this.local.finishReplacement(dir);
  }

  async list(dir: string): Promise<string[]> {
    const [schema, name] = this.locate(dir);
    if (!schema) return this.local.list(dir);
    const under = (await tables.listTables(schema, name)).filter((table) => table !== name);
    const folders = under.map((table) => table.slice(name === '' ? 0 : name.length + 1).split('/')[0]);
    return [...new Set([...folders, ...(await files.listFiles(schema, name))])];
  }

  async makeDir(dir: string): Promise<void> {
    const [schema, name] = this.locate(dir);
    if (!schema) await this.local.makeDir(dir);
    else if (name === '') await schema.create();
  }

  async writeFile(path: string, parts: Iterable<Uint8Array>): Promise<void> {
    const [schema, name] = this.locate(path);
    await (schema
      ? files.writeFile(schema, name, Buffer.concat([...parts]), this.term)
      : this.local.writeFile(path, parts));
  }

  readFile(path: string): Promise<Buffer | undefined> {
    const [schema, name] = this.locate(path);
    return schema ? files.readFile(schema, name) : this.local.readFile(path);
  }

  async remove(path: string): Promise<void> {
    const [schema, name] = this.locate(path);
    if (!schema) return this.local.remove(path);
    if (schema.target.root === this.access.servers[0].root) await files.removeFiles(schema, name, this.term);
    for (const table of await tables.listTables(schema, name)) {
      await tables.dropTable(schema, table, this.term);
    }
  }

  async bytesIn(dir: string): Promise<number> {
    const [schema, name] = this.locate(dir);
    if (!schema) return this.local.bytesIn(dir);
    const [[bytes]] = await schema.run('read', 'SELECT pg_total_relation_size(to_regclass($1))', [
      schema.table(name),
    ]);
    return bytes === null ? files.bytesOfFiles(schema, name) : Number(bytes);
  }

  // The server's disk is its administrator's matter, so a store keeps no reserve there.

  async sizeOf(path: string): Promise<number> {
    return this.locate(path)[0] ? 0 : this.local.sizeOf(path);
  }

  async occupy(path: string, bytes: number): Promise<void> {
    if (!this.locate(path)[0]) await this.local.occupy(path, bytes);
  }

  async freeSpace(dir: string): Promise<{ device: number; bytes: number }> {
    return this.locate(dir)[0] ? { device: -1, bytes: Infinity } : this.local.freeSpace(dir);
  }

  close(): void {
    this.bridge.stop();
  }

  /** At the first contact, a failure that waiting would not mend gets a code that says so. */
  async checkReachable(): Promise<void> {
    const { root } = this.access.servers[0];
    await this.locate(root)[0]!
      .run('read', 'SELECT')
      .catch((error: ShardkeepError) => {
        const code = String(systemCode(error.cause));
        if (code === '3D000') {
          throw new ShardkeepError(
            'STORE_NOT_FOUND',
            `${error.message} Check its name, or make it with createdb.`,
            error,
          );
        }
        throw REFUSED.test(code)
          ? new ShardkeepError('BAD_CONFIG', error.message, error)
          : whileOpening(error);
      });
  }

  private async lockStore(schema: Schema): Promise<Lock | undefined> {
    const lease = await this.takeLease!(schema);
    if (!lease) return undefined;
    this.access = { ...this.access, term: lease.term };
    // A server that is down now is claimed when its partition is opened.
    await Promise.allSettled(
      this.access.servers.map(({ root }) => tables.claimAll(this.locate(root)[0]!, lease.term)),
    );
    return { isMachineWide: true, [Symbol.dispose]: () => lease[Symbol.dispose]() };
  }

  private get term(): Term {
    if (!this.access.term) {
      throw new ShardkeepError('INTERNAL', "A write was tried without the store's lock.");
    }
    return this.access.term;
  }

  /** The schema is undefined for a local path. */
  private locate(path: string): [schema: Schema | undefined, name: string] {
    const { servers, leaseMs, isReader, term } = this.access;
    const server = servers.find(({ root }) => `${path}/`.startsWith(`${root}/`));
    if (!server) return [undefined, path];
    const writerName = isReader ? undefined : term ? tables.writerName(term) : 'shardkeep';
    return [new Schema(this.bridge, { ...server, leaseMs, writerName }), path.slice(server.root.length + 1)];
  }
}

/** A writer passes its term, so that it never takes a later writer's epoch for its own. */
async function openTable(schema: Schema, name: string, session?: number, term?: Term): Promise<Backend> {
  const fence = await tables.readFence(schema, name, session);
  if (!fence) throw missingDatabase(schema.pathOf(name));
  const level = new TableLevel(schema, name, { ...fence, epoch: term?.epoch ?? fence.epoch }, session);
  await level.open();
  return level;
}
