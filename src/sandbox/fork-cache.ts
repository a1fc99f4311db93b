// The folder in which a fork of the network keeps what it has fetched. Each entry is one JSON file, so that the folder
// can be committed beside the tests, and shared by tests that run at once:
//
//   {format, name, fields, checksum}
//
// The checksum covers the name, so a file that was copied from another place does not pass for this one.

import { createHash, randomBytes } from 'node:crypto';
import { link, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { about, messageOf, ShardkeepError, systemCode, writeFailure } from '../support/errors';
import type { Logger } from '../support/logger';

export type Fields = Record<string, string>;

export interface Entry<T> {
  /** Its path in the folder, with no extension. */
  name: string;
  /** Checks the fields and gives their meaning. It throws if they are false. */
  open: (fields: Fields) => T;
}

const FORMAT = 1;

export class ForkCache {
  constructor(
    private readonly dir: string,
    private readonly logger: Logger,
  ) {}

  /** Of processes that fetch one entry at once, the first to finish decides for all. So they agree on the head. */
  async get<T>(entry: Entry<T>, fetch: () => Promise<Fields>): Promise<T> {
    const kept = await this.read(entry);
    if (typeof kept === 'object') return kept.value;
    const fields = await fetch();
    const value = entry.open(fields);
    if (await this.write(entry.name, fields, kept === 'refused')) return value;
    const first = await this.read(entry);
    return typeof first === 'object' ? first.value : value;
  }

  async read<T>({ name, open }: Entry<T>): Promise<{ value: T } | 'missing' | 'refused'> {
    const path = this.pathOf(name);
    const text = await readFile(path, 'utf8').catch((error: unknown) =>
      systemCode(error) === 'ENOENT' ? undefined : Promise.reject(about(path, error)),
    );
    if (text === undefined) return 'missing';
    try {
      return { value: open(fieldsIn(text, name)) };
    } catch (error) {
      if (systemCode(error) === 'NEWER_FORMAT') throw about(path, error);
      this.logger.warn(`${path} is damaged or foreign, and is fetched again. ${messageOf(error)}`);
      return 'refused';
    }
  }

  /** A reader sees the whole file or none. False if there is one already, and it may not be replaced. */
  async write(name: string, fields: Fields, mayReplace: boolean): Promise<boolean> {
    const path = this.pathOf(name);
    const temporary = `${path}.${randomBytes(6).toString('hex')}.tmp`;
    const document = { format: FORMAT, name, fields, checksum: checksumOf(name, fields) };
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(temporary, `${JSON.stringify(document, undefined, 2)}\n`);
      // Unlike a rename, a link fails if the file exists. A file system that has no links gets the rename.
      const fault = mayReplace ? 'not tried' : await link(temporary, path).catch(systemCode);
      if (fault === 'EEXIST') return false;
      if (fault) await rename(temporary, path);
      return true;
    } catch (error) {
      throw writeFailure(path, error);
    } finally {
      await rm(temporary, { force: true }).catch(() => {});
    }
  }

  private pathOf(name: string): string {
    return join(this.dir, `${name}.json`);
  }
}

function fieldsIn(text: string, name: string): Fields {
  const { format, fields, checksum } = JSON.parse(text) as Record<string, unknown>;
  if (typeof format === 'number' && format > FORMAT) {
    throw new ShardkeepError(
      'NEWER_FORMAT',
      `It has format ${format}, and this release reads ${FORMAT}. Upgrade shardkeep, or use another cache folder.`,
    );
  }
  if (format !== FORMAT || checksum !== checksumOf(name, fields)) throw new Error('It fails its checksum.');
  return fields as Fields;
}

function checksumOf(name: string, fields: unknown): string {
  return createHash('sha256')
    .update(JSON.stringify([name, fields]))
    .digest('hex');
}
