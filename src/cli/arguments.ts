import { readFile } from 'node:fs/promises';
import { addAbortSignal } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { type Command, InvalidArgumentError } from 'commander';
import { type AccountAddress, toAccountAddress } from '../chain/address';
import { type BlockId, parseBlockId, toShard } from '../chain/block-id';
import { type Moment, toMoment } from '../chain/moment';
import type { ShardIdent } from '../chain/shard';
import type { Input } from '../input/temp-files';
import { decodeText } from '../input/text';
import { about, messageOf } from '../support/errors';
import { toHash } from '../support/hash-text';
import { parseSpan } from '../support/span';
import { interruption } from './signals';

export const STANDARD_INPUT = '-';

export function wholeNumber(most: number = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text.trim()) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      most === Number.MAX_SAFE_INTEGER ? 'Give a whole number.' : `Give a whole number from 0 to ${most}.`,
    );
  };
}

export function positiveNumber(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text.trim()) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

export function hashArgument(text: string): string {
  const hash = toHash(text);
  if (hash) return hash;
  throw new InvalidArgumentError('Give 64 hex digits, or 44 characters of base64.');
}

export function logicalTimeArgument(text: string): bigint {
  if (/^\d+$/.test(text.trim()) && BigInt(text) < 2n ** 64n) return BigInt(text);
  throw new InvalidArgumentError('Give a whole number below 2^64.');
}

export function addressOperand(operand: string, command: Command): AccountAddress {
  try {
    return toAccountAddress(operand);
  } catch (error) {
    return command.error(`error: ${messageOf(error)}`);
  }
}

export const splitDepthArgument = wholeNumber(6);

export const blockArgument = argumentOf<BlockId>(parseBlockId);
export const momentArgument = argumentOf<Moment>(toMoment);
export const shardArgument = argumentOf<ShardIdent>(toShard);

/** Makes a parser's error one of usage. */
function argumentOf<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

/**
 * A masterchain address or block starts with `-1:`, which commander would take for an option. With a space in
 * front it is an operand, and every parser of such values trims it.
 */
export function shieldNegativeOperands(argv: readonly string[]): string[] {
  return argv.map((argument) => (/^-\d+:-?[0-9a-f]/i.test(argument) ? ` ${argument}` : argument));
}

export function inputOf(path: string): Input {
  return path === STANDARD_INPUT ? addAbortSignal(interruption, process.stdin) : path;
}

export async function readText(path: string): Promise<string> {
  try {
    return decodeText(
      path === STANDARD_INPUT
        ? await buffer(addAbortSignal(interruption, process.stdin))
        : await readFile(path),
    );
  } catch (error) {
    throw about(path, error);
  }
}

export function keepArgument(text: string): number | string {
  if (/^\d+$/.test(text.trim())) return wholeNumber()(text);
  if (parseSpan(text)) return text;
  throw new InvalidArgumentError('Give a whole number, or a span such as 90m, 24h or 30d.');
}
