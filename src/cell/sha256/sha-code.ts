// SHA-256 (FIPS 180-4) of four messages at once, as WebAssembly text. A vector holds the same word of each message.

import { SLOT_BYTES, WIDTH } from './layout';
import { type Code, get, int, plus, range, repeat, set } from './text';

const ROUNDS = 64;
const VECTOR_BYTES = 16;
const SCHEDULE_AT = WIDTH * SLOT_BYTES;
const CONSTANTS_AT = SCHEDULE_AT + ROUNDS * VECTOR_BYTES;
/** The routine works in this much memory, from the global `$scratch` on. */
export const SHA_SCRATCH_BYTES = CONSTANTS_AT + ROUNDS * VECTOR_BYTES;
export const SCRATCH = '(global.get $scratch)';

/** SHA-256 derives its constants from the first 64 primes. */
const PRIMES = range(312).filter((n) => n > 1 && range(n).every((factor) => factor < 2 || n % factor > 0));
const fractionBits = (root: number): number => Math.floor((root % 1) * 2 ** 32);
const INITIAL_HASH = PRIMES.slice(0, 8).map((prime) => fractionBits(Math.sqrt(prime)));
const ROUND_CONSTANTS = PRIMES.map((prime) => fractionBits(Math.cbrt(prime)));

const splat = (word: number): Code => `(v128.const i32x4 ${word} ${word} ${word} ${word})`;
const advance = (name: string, by: number): Code => `(local.tee $${name} (i32.add ${get(name)} ${int(by)}))`;
const load = (base: Code, offset: number): Code => `(v128.load offset=${offset} ${base})`;
const store = (base: Code, offset: number, value: Code): Code =>
  `(v128.store offset=${offset} ${base} ${value})`;
const vectors = (name: string, count: number): Code => repeat(count, (nth) => `(local $${name}${nth} v128)`);

const add = (...terms: Code[]): Code => terms.reduce((sum, term) => `(i32x4.add ${sum} ${term})`);
const xor = (...terms: Code[]): Code => terms.reduce((sum, term) => `(v128.xor ${sum} ${term})`);
const shift = (word: Code, bits: number): Code => `(i32x4.shr_u ${word} ${int(bits)})`;
const rotate = (word: Code, ...amounts: number[]): Code[] =>
  amounts.map((bits) => xor(shift(word, bits), `(i32x4.shl ${word} ${int(32 - bits)})`));
const choose = (by: Code, ifSet: Code, ifClear: Code): Code =>
  xor(`(v128.and ${by} ${xor(ifSet, ifClear)})`, ifClear);

/** Picks four of the eight words of two vectors, with their bytes in this order. */
function pick(left: Code, right: Code, words: number[], bytes = [0, 1, 2, 3]): Code {
  return `(i8x16.shuffle ${words.flatMap((word) => bytes.map((byte) => 4 * word + byte)).join(' ')} ${left} ${right})`;
}

/** Turns rows of four words into columns, and swaps their byte order: from slots to vectors, or back. */
function transpose(row: (nth: number) => Code, keep: (nth: number, column: Code) => Code): Code {
  const swapped = (nth: number): Code => pick(get(`row${nth}`), get(`row${nth}`), range(4), [3, 2, 1, 0]);
  const pair = (nth: number): Code =>
    pick(get(`row${nth & 2}`), get(`row${nth | 1}`), nth & 1 ? [2, 6, 3, 7] : [0, 4, 1, 5]);
  const column = (nth: number): Code =>
    pick(get(`pair${nth >> 1}`), get(`pair${2 + (nth >> 1)}`), nth & 1 ? [2, 3, 6, 7] : [0, 1, 4, 5]);
  return `
    ${repeat(4, (nth) => set(`row${nth}`, row(nth)) + set(`row${nth}`, swapped(nth)))}
    ${repeat(4, (nth) => set(`pair${nth}`, pair(nth)))}
    ${repeat(4, (nth) => keep(nth, column(nth)))}`;
}

/** The word of the message schedule that is `nth` after `$at`. */
const scheduledAt = (nth: number): number => SCHEDULE_AT + nth * VECTOR_BYTES;
const scheduled = (nth: number): Code => load(get('at'), scheduledAt(nth));

const readBlock = repeat(4, (quarter) =>
  transpose(
    (slot) => load(plus(get('slots'), get('blockAt')), slot * SLOT_BYTES + quarter * VECTOR_BYTES),
    (nth, column) => store(SCRATCH, scheduledAt(4 * quarter + nth), column),
  ),
);

/** Computes the word that is needed 16 rounds after round `nth`. */
const extendSchedule = (nth: number): Code => `
  ${set('early', scheduled(nth + 1))}
  ${set('late', scheduled(nth + 14))}
  ${store(
    get('at'),
    scheduledAt(nth + 16),
    add(
      scheduled(nth),
      scheduled(nth + 9),
      xor(...rotate(get('early'), 7, 18), shift(get('early'), 3)),
      xor(...rotate(get('late'), 17, 19), shift(get('late'), 10)),
    ),
  )}`;

/**
 * The working variables change names in place of moving, so eight rounds bring them back. The term that takes longest
 * is added last.
 */
function round(nth: number): Code {
  const names = range(8).map((variable) => `work${(variable - nth) & 7}`);
  const [a, b, c, d, e, f, g, h] = names.map(get);
  const constant = load(get('at'), CONSTANTS_AT + nth * VECTOR_BYTES);
  return `
    ${set('sum', add(scheduled(nth), constant, h, choose(e, f, g)))}
    ${set('mixed', xor(...rotate(e, 6, 11, 25)))}
    ${set(names[3], add(d, get('sum'), get('mixed')))}
    ${set(names[7], add(get('sum'), get('mixed'), choose(xor(b, c), a, b), xor(...rotate(a, 2, 13, 22))))}`;
}

/** Goes on from `$at`, eight rounds at a time. */
const roundsUpTo = (end: number, step: (nth: number) => Code): Code => `
  (loop $next
    ${repeat(8, step)}
    (br_if $next (i32.lt_u ${advance('at', 8 * VECTOR_BYTES)} ${plus(SCRATCH, end * VECTOR_BYTES)})))`;

/** Each round waits for the one before, and the processor fills those waits with the schedule's work. */
const allRounds = `
  ${set('at', SCRATCH)}
  ${roundsUpTo(ROUNDS - 16, (nth) => round(nth) + extendSchedule(nth))}
  ${roundsUpTo(ROUNDS, round)}`;

const writeHashes = repeat(2, (half) =>
  transpose(
    (nth) => get(`hash${4 * half + nth}`),
    (slot, column) => store(get('slots'), slot * SLOT_BYTES + half * VECTOR_BYTES, column),
  ),
);

/** Each fills a vector, like a word of the schedule, so that one address serves both. */
const constantBytes = ROUND_CONSTANTS.map((word) =>
  range(VECTOR_BYTES)
    .map((byte) => `\\${((word >>> (8 * (byte & 3))) & 0xff).toString(16).padStart(2, '0')}`)
    .join(''),
).join('');

export const SHA_CODE = `
  (data $constants "${constantBytes}")

  (func $prepareScratch
    (memory.init $constants ${plus(SCRATCH, CONSTANTS_AT)} ${int(0)} ${int(ROUNDS * VECTOR_BYTES)}))

  ;; Pads the message in a slot, and returns its new length. Its length in bits fits in the last two bytes.
  (func $pad (param $slotAt i32) (param $bytes i32) (result i32) (local $padded i32) (local $at i32)
    ${set('padded', `(i32.and (i32.add ${get('bytes')} ${int(1 + 8 + 63)}) ${int(-64)})`)}
    ${set('at', `(i32.add ${get('slotAt')} ${get('bytes')})`)}
    ${set('slotAt', `(i32.add ${get('slotAt')} (i32.sub ${get('padded')} ${int(2)}))`)}
    ${repeat(5, (nth) => store(get('at'), nth * VECTOR_BYTES, splat(0)))}
    (i32.store8 ${get('at')} ${int(0x80)})
    (i32.store8 ${get('slotAt')} (i32.shr_u ${get('bytes')} ${int(5)}))
    (i32.store8 offset=1 ${get('slotAt')} (i32.shl ${get('bytes')} ${int(3)}))
    ${get('padded')})

  (func $hash (param $slots i32) ${repeat(WIDTH, (slot) => `(param $bytes${slot} i32)`)}
    (local $at i32) (local $blockAt i32)
    (local $ends v128) (local $unfinished v128) (local $early v128) (local $late v128) (local $sum v128)
    (local $mixed v128)
    ${vectors('hash', 8)} ${vectors('work', 8)} ${vectors('row', 4)} ${vectors('pair', 4)}

    ${repeat(WIDTH, (slot) =>
      set(
        'ends',
        `(i32x4.replace_lane ${slot} ${get('ends')} (call $pad ${plus(get('slots'), slot * SLOT_BYTES)} ${get(`bytes${slot}`)}))`,
      ),
    )}
    ${repeat(8, (nth) => set(`hash${nth}`, splat(INITIAL_HASH[nth])))}
    ${set('unfinished', splat(-1))}
    (loop $block
      ${readBlock}
      ${repeat(8, (nth) => set(`work${nth}`, get(`hash${nth}`)))}
      ${allRounds}
      ${repeat(8, (nth) => set(`hash${nth}`, add(get(`hash${nth}`), `(v128.and ${get(`work${nth}`)} ${get('unfinished')})`)))}
      ${set('unfinished', `(i32x4.gt_s ${get('ends')} (i32x4.splat ${advance('blockAt', 64)}))`)}
      (br_if $block (v128.any_true ${get('unfinished')})))
    ${writeHashes})`;
