// The table kernel, as WebAssembly text. It does what `TableHasher` does, for the cells that make up nearly all of a
// block: ordinary cells of level 0 or 1, and pruned branches of level 1. It declines any other cell and all that lie
// above one, and it traps at a fault. `TableHasher` then takes what is left, and so reports every error.

import assert from 'node:assert';
import { LIMITS } from '../../support/limits';
import {
  EXOTIC_BIT,
  MASK_SHIFT,
  MAX_REFS,
  PRUNED_BRANCH,
  REF_COUNT_BITS,
  STORED_HASHES_BIT,
} from '../cell-view';
import { ENTRY_BYTES, HASH_BYTES } from '../digest';
import { SLOT_BYTES, TABLE_SCRATCH_BYTES, WIDTH } from './layout';
import { SCRATCH, SHA_SCRATCH_BYTES } from './sha-code';
import {
  above,
  and,
  below,
  byteAt,
  call,
  type Code,
  count,
  differ,
  equal,
  get,
  getGlobal,
  int,
  larger,
  leave,
  minus,
  or,
  pairAt,
  plus,
  putByte,
  putPair,
  putWord,
  range,
  repeat,
  rotateRight,
  routine,
  select,
  set,
  setGlobal,
  shiftLeft,
  shiftRight,
  times,
  when,
  whileSo,
  wordAt,
} from './text';

/** Cells are hashed once this many wait. Their waves are then wide, and their bytes are still in the processor's cache. */
const MAX_WAITING_CELLS = 2048;
/** The walk is recursive, and may run on a thread with a small stack. */
const MAX_WALK_DEPTH = 1024;
/** In place of a wave's number. */
const DECLINED = 255;

/** Four messages take as long as the longest, so those of one block, of two and of more have a queue each. */
const QUEUES = 3;
/** A queue starts with its slots. Then come each message's length, where its hash goes, and how many there are. */
const LENGTHS = WIDTH * SLOT_BYTES;
const TARGETS = LENGTHS + 4 * WIDTH;
const QUEUED = TARGETS + 4 * WIDTH;
const QUEUE_BYTES = QUEUED + 16;

/** A job is a cell that waits. It holds addresses: the next job of its wave, parts of the cell, and digests. */
const JOB = { next: 0, cell: 4, data: 8, flag: 12, digest: 16, children: 20 };
const JOB_BYTES = JOB.children + 4 * MAX_REFS;

const QUEUES_AT = SHA_SCRATCH_BYTES;
const FIRST_JOBS_AT = QUEUES_AT + QUEUES * QUEUE_BYTES;
const JOBS_AT = FIRST_JOBS_AT + 4 * DECLINED;
assert(JOBS_AT + MAX_WAITING_CELLS * JOB_BYTES <= TABLE_SCRATCH_BYTES);

const PRUNED_DATA_BYTES = 2 + ENTRY_BYTES;
/** The first four bytes of a pruned branch of level 1, as a word: its two descriptors, its type and its mask. */
const PRUNED_START = Buffer.from([
  EXOTIC_BIT | (1 << MASK_SHIFT),
  2 * PRUNED_DATA_BYTES,
  PRUNED_BRANCH,
  1,
]).readInt32LE();

/** `begin` takes these. All but the last two are addresses. */
const SETTINGS = ['scratch', 'boc', 'offsets', 'digestOffsets', 'flags', 'digests', 'cellCount', 'refBytes'];

const [index, cell, data, d1, job, nth, wave, queue, slot, digest, child, level, depth] =
  'index cell data d1 job nth wave queue slot digest child level depth'.split(' ').map(get);
const refCount = and(d1, REF_COUNT_BITS);
const mask = shiftRight(d1, MASK_SHIFT);
const dataBytes = shiftRight(plus(byteAt(cell, 1), 1), 1);

const trapIf = (test: Code): Code => when(test, '(unreachable)');
const element = (array: Code, at: Code): Code => plus(array, shiftLeft(at, 2));
const flagOf = (of: Code): Code => plus(getGlobal('flags'), of);
const isHashed = (of: Code): Code => `(i32.atomic.load8_u ${flagOf(of)})`;
const digestOf = (of: Code): Code =>
  plus(getGlobal('digests'), wordAt(element(getGlobal('digestOffsets'), of)));
const entryOf = (of: Code, atLevel: Code): Code => plus(of, 1, times(atLevel, ENTRY_BYTES));
/** The address of the byte with a cell's wave, which is 0 until this thread's walk has been there. */
const waveOf = (of: Code): Code => plus(SCRATCH, TABLE_SCRATCH_BYTES, of);
const firstJobOf = (of: Code): Code => element(plus(SCRATCH, FIRST_JOBS_AT), of);
const queueAt = (number: Code | number): Code => plus(SCRATCH, QUEUES_AT, times(number, QUEUE_BYTES));
const swapBytes = (pair: Code): Code => and(or(shiftLeft(pair, 8), shiftRight(pair, 8)), 0xffff);
const copyVector = (from: Code, to: Code): Code => `(v128.store ${to} (v128.load ${from}))`;
const copyHash = (from: Code, to: Code): Code =>
  copyVector(from, to) + copyVector(plus(from, 16), plus(to, 16));
const hashesDiffer = (a: Code, b: Code): Code =>
  or(
    ...[0, 16].map(
      (at) => `(v128.any_true (v128.xor (v128.load offset=${at} ${a}) (v128.load offset=${at} ${b})))`,
    ),
  );

const flush = routine(
  'flush',
  ['queue'],
  when(equal(wordAt(queue, QUEUED), 0), leave()),
  call('hash', queue, ...range(WIDTH).map((lane) => wordAt(queue, LENGTHS + 4 * lane))),
  count(
    'nth',
    wordAt(queue, QUEUED),
    1,
    set('slot', plus(queue, times(nth, SLOT_BYTES))),
    set('target', wordAt(element(queue, nth), TARGETS)),
    copyHash(slot, get('target')),
    putWord(element(queue, nth), LENGTHS, 0),
  ),
  putWord(queue, QUEUED, 0),
);

/** Queues what is hashed for a cell at one level, and writes its depth there. `body` is its data or its lower hash. */
const enqueue = routine(
  'enqueue',
  ['job', 'level', 'body', 'bodyBytes'],
  set('cell', wordAt(job, JOB.cell)),
  set('d1', byteAt(cell)),
  set('length', plus(2, get('bodyBytes'), times(refCount, ENTRY_BYTES))),
  set('queue', queueAt(plus(above(get('length'), 64 - 9), above(get('length'), 128 - 9)))),
  set('queued', wordAt(queue, QUEUED)),
  set('slot', plus(queue, times(get('queued'), SLOT_BYTES))),
  putByte(slot, 0, or(and(d1, REF_COUNT_BITS | EXOTIC_BIT), shiftLeft(level, MASK_SHIFT))),
  putByte(slot, 1, byteAt(cell, 1)),
  // The last vector may run past the body. What it brings along is written over.
  count('nth', get('bodyBytes'), 16, copyVector(plus(get('body'), nth), plus(slot, 2, nth))),
  set('depths', plus(slot, 2, get('bodyBytes'))),
  count(
    'nth',
    refCount,
    1,
    set('child', wordAt(element(job, nth), JOB.children)),
    set('masks', or(get('masks'), byteAt(child))),
    set('child', entryOf(child, and(byteAt(child), level))),
    set('pair', pairAt(child, HASH_BYTES)),
    putPair(plus(get('depths'), times(nth, 2)), 0, get('pair')),
    set('depth', larger(depth, plus(swapBytes(get('pair')), 1))),
    copyHash(child, plus(get('depths'), times(refCount, 2), times(nth, HASH_BYTES))),
  ),
  trapIf(above(depth, LIMITS.cellDepth)),
  when(equal(and(d1, EXOTIC_BIT), 0), trapIf(differ(get('masks'), mask))),
  set('target', entryOf(wordAt(job, JOB.digest), level)),
  putPair(get('target'), HASH_BYTES, swapBytes(depth)),
  putWord(element(queue, get('queued')), LENGTHS, get('length')),
  putWord(element(queue, get('queued')), TARGETS, get('target')),
  putWord(queue, QUEUED, plus(get('queued'), 1)),
  when(equal(get('queued'), WIDTH - 1), call('flush', queue)),
);

const forEachJob = (...body: Code[]): Code =>
  set('job', wordAt(firstJobOf(wave))) +
  whileSo(
    job,
    set('cell', wordAt(job, JOB.cell)),
    set('d1', byteAt(cell)),
    set('digest', wordAt(job, JOB.digest)),
    ...body,
    set('job', wordAt(job, JOB.next)),
  );

const flushAll = repeat(QUEUES, (number) => call('flush', queueAt(number)));

const checkStoredHashes = count(
  'level',
  plus(mask, 1),
  1,
  trapIf(hashesDiffer(plus(cell, 2, times(level, HASH_BYTES)), entryOf(digest, level))),
  trapIf(
    differ(
      pairAt(plus(cell, 2, times(plus(mask, 1), HASH_BYTES), times(level, 2))),
      pairAt(entryOf(digest, level), HASH_BYTES),
    ),
  ),
);

const hashWave = routine(
  'hashWave',
  ['wave'],
  forEachJob(
    set('data', wordAt(job, JOB.data)),
    putByte(digest, 0, mask),
    // A pruned branch carries its entry for level 0, so its data is hashed for level 1.
    set('level', differ(and(d1, EXOTIC_BIT), 0)),
    when(
      level,
      copyHash(plus(data, 2), plus(digest, 1)),
      putPair(digest, 1 + HASH_BYTES, pairAt(data, 2 + HASH_BYTES)),
    ),
    call('enqueue', job, level, data, dataBytes),
  ),
  flushAll,
  forEachJob(
    when(and(mask, equal(and(d1, EXOTIC_BIT), 0)), call('enqueue', job, 1, plus(digest, 1), HASH_BYTES)),
  ),
  flushAll,
  forEachJob(
    when(and(d1, STORED_HASHES_BIT), checkStoredHashes),
    `(i32.atomic.store8 ${wordAt(job, JOB.flag)} ${int(1)})`,
  ),
  putWord(firstJobOf(wave), 0, 0),
);

const hashWaiting = routine(
  'hashWaiting',
  [],
  count('wave', getGlobal('lastWave'), 1, call('hashWave', plus(wave, 1))),
  setGlobal('lastWave', 0),
  setGlobal('waiting', 0),
);

/** Sets `child` to one of the cell's references. Those only point forward, so there is no cycle. */
const readChild = (which: Code): Code =>
  set('child', 0) +
  set('ref', plus(get('refs'), times(which, getGlobal('refBytes')))) +
  count(
    'byte',
    getGlobal('refBytes'),
    1,
    set('child', or(shiftLeft(child, 8), byteAt(plus(get('ref'), get('byte'))))),
  ) +
  trapIf(equal(and(above(child, index), below(child, getGlobal('cellCount'))), 0));

/** Puts a cell in the wave after its children's. The lowest bit of `mirrors` says from which end to take those. */
const visit = routine(
  'visit',
  ['index', 'mirrors', 'depth'],
  when(or(byteAt(waveOf(index)), isHashed(index)), leave()),
  putByte(waveOf(index), 0, DECLINED),
  when(above(depth, MAX_WALK_DEPTH), leave()),
  set('cell', plus(getGlobal('boc'), wordAt(element(getGlobal('offsets'), index)))),
  set('d1', byteAt(cell)),
  set(
    'data',
    plus(cell, 2, select(and(d1, STORED_HASHES_BIT), times(plus(`(i32.popcnt ${mask})`, 1), ENTRY_BYTES), 0)),
  ),
  set('refs', plus(data, dataBytes)),
  count(
    'nth',
    refCount,
    1,
    readChild(select(and(get('mirrors'), 1), minus(refCount, 1, nth), nth)),
    call('visit', child, rotateRight(get('mirrors'), 1), plus(depth, 1)),
  ),
  when(select(and(d1, EXOTIC_BIT), differ(wordAt(cell), PRUNED_START), above(mask, 1)), leave()),

  set('job', plus(SCRATCH, JOBS_AT, times(getGlobal('waiting'), JOB_BYTES))),
  count(
    'nth',
    refCount,
    1,
    readChild(nth),
    when(equal(isHashed(child), 0), set('wave', larger(wave, byteAt(waveOf(child))))),
    putWord(element(job, nth), JOB.children, digestOf(child)),
  ),
  when(equal(wave, DECLINED), leave()),
  set('wave', plus(wave, 1)),
  putByte(waveOf(index), 0, wave),
  putWord(job, JOB.cell, cell),
  putWord(job, JOB.data, data),
  putWord(job, JOB.flag, flagOf(index)),
  putWord(job, JOB.digest, digestOf(index)),
  putWord(job, JOB.next, wordAt(firstJobOf(wave))),
  putWord(firstJobOf(wave), 0, job),
  setGlobal('lastWave', larger(getGlobal('lastWave'), wave)),
  setGlobal('waiting', plus(getGlobal('waiting'), 1)),
  when(or(equal(getGlobal('waiting'), MAX_WAITING_CELLS), equal(wave, DECLINED - 1)), call('hashWaiting')),
);

const zero = (at: Code, bytes: Code | number): Code => `(memory.fill ${at} ${int(0)} ${int(bytes)})`;

const begin = routine(
  'begin',
  SETTINGS,
  ...SETTINGS.map((name) => setGlobal(name, get(name))),
  setGlobal('lastWave', 0),
  setGlobal('waiting', 0),
  zero(SCRATCH, JOBS_AT),
  zero(waveOf(int(0)), getGlobal('cellCount')),
  call('prepareScratch'),
);

export const TABLE_CODE = [
  ...[...SETTINGS, 'lastWave', 'waiting'].map((name) => `(global $${name} (mut i32) ${int(0)})`),
  flush,
  enqueue,
  hashWave,
  hashWaiting,
  visit,
  begin,
  ...['begin', 'visit', 'hashWaiting'].map((name) => `(export "${name}" (func $${name}))`),
].join('\n');
