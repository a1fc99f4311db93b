// Checks what a caller passes to a public call, before that call does anything. A call that destroys data takes only
// what its types allow. Any other call also takes what is loose but clear, such as null for an option that is not set.

import { inspect } from 'node:util';
import { closest, distance } from 'fastest-levenshtein';
import { abortedError } from './control';
import { ShardkeepError } from './errors';
import { toHash } from './hash-text';
import { isBytes } from './realm';

export interface Rule {
  /** Completes the sentence "It must be …". */
  expected: string;
  accepts: (value: unknown) => boolean;
  /** The values that mean the same as leaving it out. */
  isUnset?: (value: unknown) => boolean;
  /** An error must not quote the value. */
  isSecret?: true;
}

/** A rule for each key, so that the compiler notices an option that has none. */
export type Rules<Options> = Record<keyof Options, Rule>;

export function has(value: unknown, method: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | null | undefined)?.[method] === 'function';
}

const isNullish = (value: unknown): boolean => value === undefined || value === null;
const isFalsy = (value: unknown): boolean => !value;
const isObject = (value: unknown): value is object => Object(value) === value;
const isPath = (value: unknown): boolean => typeof value === 'string' && /^[^\0]+$/.test(value);
const isDigits = (value: unknown): boolean => typeof value === 'string' && /^\s*\d+\s*$/.test(value);
const isIterable = (value: unknown): boolean =>
  has(value, Symbol.asyncIterator) || has(value, Symbol.iterator);
// These look for methods and do not use `instanceof`, because the caller may have a polyfill or another copy of
// `@ton/core`.
const isSignal = (value: unknown): boolean =>
  has(value, 'addEventListener') && 'aborted' in (value as object);
const isCell = (value: unknown): boolean => has(value, 'toBoc') && has(value, 'hash');
const isBoc = (value: unknown): boolean => isBytes(value) || isCell(value);

function rule(expected: string, accepts: Rule['accepts'], isUnset?: Rule['isUnset']): Rule {
  return { expected, accepts, isUnset };
}

export const BOOLEAN = rule('true or false', (value) => typeof value === 'boolean');
/** Any value counts by its truth, except for text such as "no", which would count as true. */
export const FLAG = rule(
  BOOLEAN.expected,
  (value) => typeof value !== 'string' || /^(|1|true)$/.test(value),
  isNullish,
);
export const COUNT = rule(
  'a whole number of 0 or more',
  (value) => Number.isSafeInteger(value) && (value as number) >= 0,
);
export const OPTIONAL_COUNT: Rule = { ...COUNT, isUnset: isNullish };
/** A look-up may ask for a seqno that no block has, and then finds nothing. */
export const SOUGHT_SEQNO = rule(
  'a number',
  (value) => typeof value === 'number' || typeof value === 'bigint' || isDigits(value) || isNullish(value),
);
export const LOGICAL_TIME = rule(
  'a bigint from 0 to 2^64 - 1',
  (value) => typeof value === 'bigint' && BigInt.asUintN(64, value) === value,
  isNullish,
);
export const SIGNAL = rule('an AbortSignal', isSignal, isNullish);
export const CALLBACK = rule('a function', (value) => typeof value === 'function', isFalsy);
export const OBSERVER = rule('a function or an observer', isObject, isFalsy);
export const LOGGER = rule(
  'an object with the methods info and warn',
  (value) => value === false || has(value, 'info') || has(value, 'warn'),
  isNullish,
);
export const OBJECT = rule('an object', isObject, isFalsy);
export const PATH = rule('a path', isPath);
export const NETWORK = rule(
  'the path of a global config, or its parsed JSON',
  (value) => isPath(value) || isObject(value),
);
export const PATHS = rule('a path or a list of paths', (value) => [value].flat().every(isPath));
export const BYTES = rule('a Buffer or a Uint8Array', isBytes);
export const CHUNK = rule('bytes or text', (value) => typeof value === 'string' || ArrayBuffer.isView(value));
export const INPUT = rule('a path, bytes or a stream', (value) =>
  typeof value === 'string' ? isPath(value) : isIterable(value),
);
export const CELL = rule('a ShardState, a StorageCell or a Cell', isCell);
export const BOC = rule('a Cell or the bytes of a BOC', isBoc);
export const HASH = rule(
  'a hash of 256 bits, as hex, base64 or bytes',
  (value) => toHash(value) !== undefined,
  isNullish,
);
export const UPDATE = rule(
  'a Cell, the bytes of a BOC, or {update, prev}',
  (value) =>
    isBoc(value) ||
    (isObject(value) &&
      'update' in value &&
      isBoc(value.update) &&
      (!('prev' in value) || Array.isArray(value.prev))),
  isFalsy,
);
/** Accepts any value, because `toBlockId` checks it later and throws the more exact `BAD_BLOCK_ID`. */
export const BLOCK = rule('a block id', () => true, isNullish);
export const ADDRESSES = rule(
  'a list of addresses',
  (value) => isObject(value) && (has(value, Symbol.iterator) || 'length' in value),
);
export const LINES = rule('a log or its lines, as text', (value) => isIterable(value) && !isBytes(value));
export const TEXT = rule('text', (value) => typeof value === 'string');
export const HOST = rule('a name or an IP address', TEXT.accepts, isFalsy);
export const PORT = rule(
  'a whole number from 0 to 65535',
  (value) => (COUNT.accepts(value) || isDigits(value)) && Number(value) <= 65_535,
  isFalsy,
);
export const STORE = rule('an open CoreStorage', (value) => has(value, 'openState'));
export const NO_DRY_RUN = rule('left out, because this call has no dry run', () => false, isFalsy);

export function oneOf(choices: readonly string[]): Rule {
  return rule(`one of ${choices.join(', ')}`, (value) => choices.includes(value as string));
}

export function badArgument(call: string, fault: string): ShardkeepError {
  return new ShardkeepError('BAD_ARGUMENT', `${call}: ${fault}`);
}

export function check(call: string, name: string, value: unknown, expectation: Rule): void {
  if (expectation.accepts(value)) return;
  if (expectation.isSecret) throw badArgument(call, `${name} must be ${expectation.expected}.`);
  const advice = isCell(value) && expectation.accepts(Buffer.alloc(0)) ? ' Give its toBoc().' : '';
  throw badArgument(call, `${name} must be ${expectation.expected}, and is ${describe(value)}.${advice}`);
}

/** Gives undefined for a value that is not set. */
export function checkOptional<T>(
  call: string,
  name: string,
  value: T,
  expectation: Rule,
): NonNullable<T> | undefined {
  if (value === undefined || expectation.isUnset?.(value)) return undefined;
  check(call, name, value, expectation);
  return value as NonNullable<T>;
}

/** Gives a list, also for one input. */
export function checkInputs<T>(call: string, given: T | readonly T[]): T[] {
  const inputs = (Array.isArray(given) ? [...given] : [given]) as T[];
  for (const input of inputs) check(call, 'the input', input, INPUT);
  return inputs;
}

/**
 * Gives a copy with the known keys, or throws `ABORTED` if the signal has fired. Callers share one object among
 * calls, so a key that is unknown is passed over, unless it is plainly a known one misspelt.
 */
export function checkOptions<T extends object>(
  call: string,
  given: T | null | undefined,
  rules: Rules<T>,
): T {
  return readOptions(call, given || {}, rules, false);
}

/**
 * Like `checkOptions`, but it refuses any unknown key. In a call that destroys data, that key may have been meant to
 * prevent it.
 */
export function checkStrictOptions<T extends object>(call: string, given: T | undefined, rules: Rules<T>): T {
  return readOptions(call, given === undefined ? {} : given, rules, true);
}

/** A method that is handed to `Array.map` gets an index in the place of its options. */
export function unlessIndex<T>(options: T): T | undefined {
  return typeof options === 'number' ? undefined : options;
}

function readOptions<T>(call: string, given: unknown, rules: Rules<T>, isStrict: boolean): T {
  const known = Object.keys(rules);
  if (typeof given !== 'object' || !given || Array.isArray(given) || isSignal(given) || has(given, 'then')) {
    const shape = known.filter((key) => rules[key as keyof T] !== NO_DRY_RUN).join(', ');
    throw badArgument(call, `the options must be an object like {${shape}}, and are ${describe(given)}.`);
  }
  for (const key of Object.keys(given)) {
    if (Object.hasOwn(rules, key)) continue;
    const nearest = known[known.map(plain).indexOf(closest(plain(key), known.map(plain)))];
    if (isStrict || (!(nearest in given) && isMisspelling(plain(key), plain(nearest)))) {
      throw badArgument(call, `${JSON.stringify(key)} is not a known option. Did you mean "${nearest}"?`);
    }
  }
  const options: Record<string, unknown> = {};
  for (const key of known) {
    options[key] = checkOptional(call, key, Reflect.get(given, key), rules[key as keyof T]);
  }
  const signal = options.signal as AbortSignal | undefined;
  if (signal?.aborted) throw abortedError(signal.reason);
  return options as T;
}

function plain(key: string): string {
  return key.replace(/[-_]/g, '').toLowerCase();
}

/** One letter is off, or two are swapped. In a short word, one other letter is likely to make another word. */
function isMisspelling(key: string, known: string): boolean {
  const letters = (word: string): string => word.split('').sort().join('');
  const allowed = letters(key) === letters(known) ? 2 : known.length > 4 ? 1 : 0;
  return distance(key, known) <= allowed;
}

/** An object is only named, because it may be huge. */
function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  return isObject(value) ? `of the type ${value.constructor?.name ?? 'Object'}` : inspect(value);
}
