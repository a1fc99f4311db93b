// A connection carries one request, and then the replies to it. Each is a line of JSON. Either side cancels by hanging
// up. `version` and the `error` reply must keep their form, because they are how two releases refuse each other.

import type { Readable } from 'node:stream';
import { types } from 'node:util';
import { ShardkeepError } from '../support/errors';
import { MIB } from '../support/limits';
import { isBytes } from '../support/realm';

export interface Request {
  version: string;
  query: string;
  input: unknown;
  /** The asker's working folder. */
  cwd: string;
}

export type Reply =
  | { type: 'item'; item: unknown }
  | { type: 'progress'; done: number; total?: number }
  | { type: 'warning'; message: string }
  | { type: 'error'; code: string; message: string }
  | { type: 'end' };

/** This is room for a list of a million addresses, or for the answer to it. */
export const MAX_REQUEST_BYTES = 128 * MIB;
export const MAX_REPLY_BYTES = 500 * MIB;

const NEWLINE = 0x0a;

export function ownVersion(): string {
  return (require('shardkeep/package.json') as { version: string }).version;
}

/** Beyond JSON, it carries bigints, bytes and dates. */
export function toLine(message: Request | Reply): string {
  return `${JSON.stringify(message, tag)}\n`;
}

/** Reads no further ahead than the stream's own buffer. A last line that was cut short is left out. */
export async function* readMessages<T>(stream: Readable, maxBytes: number): AsyncGenerator<T> {
  let parts: Buffer[] = [];
  let bytes = 0;
  for await (let chunk of stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      const line = Buffer.concat([...parts, chunk.subarray(0, end)]).toString();
      [parts, bytes, chunk] = [[], 0, chunk.subarray(end + 1)];
      yield parse(line) as T;
    }
    parts.push(chunk);
    if ((bytes += chunk.length) > maxBytes) {
      throw new ShardkeepError(
        'LIMIT_EXCEEDED',
        `A message between two processes is over ${maxBytes / MIB} MiB. Ask for less at once.`,
      );
    }
  }
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line, untag);
  } catch (error) {
    throw new ShardkeepError('BAD_ENCODING', 'The other process sent a line that cannot be read.', error);
  }
}

function tag(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // `value` has already been through `toJSON`.
  const original = this[key];
  if (typeof original === 'bigint') return { $bigint: String(original) };
  if (typeof original !== 'object') return value;
  if (isBytes(original)) return { $bytes: Buffer.from(original).toString('base64') };
  return types.isDate(original) ? { $date: original.getTime() } : value;
}

function untag(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if ('$bigint' in value) return BigInt(value.$bigint as string);
  if ('$bytes' in value) return Buffer.from(value.$bytes as string, 'base64');
  return '$date' in value ? new Date(value.$date as number) : value;
}
