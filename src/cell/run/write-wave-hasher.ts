// The routine that feeds one wave of a run to the SHA-256 kernel, as WebAssembly text. It moves 16 bytes at a time,
// where JavaScript moves four. The build runs this file, and it writes the module.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import loadWabt from 'wabt';
import { LIMITS } from '../../support/limits';
import { MAX_REFS } from '../cell-view';
import { HASH_BYTES, MAX_DIGEST_BYTES } from '../digest';
import { SLOT_BYTES, WIDTH } from '../sha256/layout';
import { BODY, CHILDREN, DIGESTS_AT, LINK_WORDS, LINKS_AT, NEXT, NO_SLOT, WAVE_HASHER_FILE } from './layout';

type Code = string;

const int = (value: number): Code => `(i32.const ${value})`;
const get = (name: string): Code => `(local.get $${name})`;
const set = (name: string, value: Code): Code => `(local.set $${name} ${value})`;
const add = (...terms: Code[]): Code => terms.reduce((sum, term) => `(i32.add ${sum} ${term})`);
const times = (value: Code, factor: number): Code => `(i32.mul ${value} ${int(factor)})`;
const advance = (name: string, by: number): Code => set(name, add(get(name), int(by)));
const eachLane = (code: (lane: number) => Code): Code =>
  Array.from({ length: WIDTH }, (_, lane) => code(lane)).join('\n');

const linkWord = (slot: Code, word: number): Code =>
  add(times(slot, 4 * LINK_WORDS), int(LINKS_AT + 4 * word));
const digestOf = (slot: Code): Code => add(times(slot, MAX_DIGEST_BYTES), int(DIGESTS_AT));
const byteAt = (at: Code, offset: number): Code => `(i32.load8_u offset=${offset} ${at})`;
const copyHash = (from: Code, to: Code): Code => `
  (v128.store ${to} (v128.load ${from}))
  (v128.store offset=16 ${to} (v128.load offset=16 ${from}))`;

/** A digest has its level mask, its hash, and then its depth with the high byte first. */
const HASH = 1;
const DEPTH = HASH + HASH_BYTES;

/**
 * Nearly every cell of a state is plain: it is ordinary, stores no hashes, and has level 0 like its children. Its
 * message is its body, their depths, then their hashes. Returns the length of that, or 0 for any other cell and for one
 * that is too deep.
 */
const writeMessage = `
  (func $writeMessage (param $slot i32) (param $to i32) (result i32)
    (local $body i32) (local $refs i32) (local $bytes i32) (local $done i32) (local $depthAt i32) (local $hashAt i32)
    (local $link i32) (local $child i32) (local $childDepth i32) (local $depth i32) (local $own i32)
    ${set('body', `(i32.load ${linkWord(get('slot'), BODY)})`)}
    ${set('refs', byteAt(get('body'), 0))}
    (if (i32.gt_u ${get('refs')} ${int(MAX_REFS)}) (then (return ${int(0)})))

    ${set('bytes', add(int(2), `(i32.shr_u ${add(byteAt(get('body'), 1), int(1))} ${int(1)})`))}
    (loop $copy
      ${copyHash(add(get('body'), get('done')), add(get('to'), get('done')))}
      ${advance('done', HASH_BYTES)}
      (br_if $copy (i32.lt_u ${get('done')} ${get('bytes')})))

    ${set('depthAt', add(get('to'), get('bytes')))}
    ${set('hashAt', add(get('depthAt'), times(get('refs'), 2)))}
    ${set('link', linkWord(get('slot'), CHILDREN))}
    (loop $children (if ${get('refs')} (then
      ${set('child', digestOf(`(i32.load ${get('link')})`))}
      ${set('childDepth', add(times(byteAt(get('child'), DEPTH), 256), byteAt(get('child'), DEPTH + 1)))}
      (if (i32.or ${byteAt(get('child'), 0)} (i32.ge_u ${get('childDepth')} ${int(LIMITS.cellDepth)}))
        (then (return ${int(0)})))
      ${set('depth', `(select ${get('depth')} ${add(get('childDepth'), int(1))} (i32.gt_u ${get('depth')} ${get('childDepth')}))`)}
      (i32.store16 ${get('depthAt')} (i32.load16_u offset=${DEPTH} ${get('child')}))
      ${copyHash(add(get('child'), int(HASH)), get('hashAt'))}
      ${advance('depthAt', 2)} ${advance('hashAt', HASH_BYTES)} ${advance('link', 4)} ${advance('refs', -1)}
      (br $children))))

    ${set('own', digestOf(get('slot')))}
    (i32.store8 ${get('own')} ${int(0)})
    (i32.store8 offset=${DEPTH} ${get('own')} (i32.shr_u ${get('depth')} ${int(8)}))
    (i32.store8 offset=${DEPTH + 1} ${get('own')} ${get('depth')})
    (i32.sub ${get('hashAt')} ${get('to')}))`;

/** Gives the next slot of the wave to a lane. If its cell is not plain, it joins the others and the lane stays empty. */
const fillLane = (lane: number): Code => `
  ${set(`bytes${lane}`, int(0))}
  (if (i32.ne ${get('next')} ${int(NO_SLOT)}) (then
    ${set(`slot${lane}`, get('next'))}
    ${set(`bytes${lane}`, `(call $writeMessage ${get('next')} ${int(lane * SLOT_BYTES)})`)}
    ${set('next', `(i32.load ${linkWord(get('next'), NEXT)})`)}
    (if (i32.eqz ${get(`bytes${lane}`)}) (then
      (i32.store ${linkWord(get(`slot${lane}`), NEXT)} ${get('others')})
      ${set('others', get(`slot${lane}`))}))))`;

const emptyLane = (lane: number): Code => `
  (if ${get(`bytes${lane}`)}
    (then ${copyHash(int(lane * SLOT_BYTES), add(digestOf(get(`slot${lane}`)), int(HASH)))}))`;

const text = `(module
  (import "kernel" "memory" (memory 1))
  (import "kernel" "hash" (func $hash ${eachLane(() => '(param i32)')}))
  ${writeMessage}

  (func (export "hashPlain") (param $next i32) (result i32)
    (local $others i32) ${eachLane((lane) => `(local $slot${lane} i32) (local $bytes${lane} i32)`)}
    ${set('others', int(NO_SLOT))}
    (loop $lanes
      ${eachLane(fillLane)}
      (call $hash ${eachLane((lane) => get(`bytes${lane}`))})
      ${eachLane(emptyLane)}
      (br_if $lanes (i32.ne ${get('next')} ${int(NO_SLOT)})))
    ${get('others')}))`;

void loadWabt().then((wabt) =>
  writeFileSync(join(__dirname, WAVE_HASHER_FILE), wabt.parseWat(WAVE_HASHER_FILE, text).toBinary({}).buffer),
);
