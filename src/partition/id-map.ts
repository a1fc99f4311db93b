import { MIB } from '../support/limits';

const VACANT = Infinity;
const MAX_SPARE_BYTES = 8 * MIB;

/**
 * One spare array of each size is kept for reuse, because V8 collects its whole heap after every few megabytes of new
 * ones.
 */
const spareSlots = new Map<number, Float64Array>();

function vacantSlots(length: number): Float64Array {
  const slots = spareSlots.get(length) ?? new Float64Array(length);
  spareSlots.delete(length);
  return slots.fill(VACANT);
}

function recycle(slots: Float64Array): void {
  if (slots.byteLength <= MAX_SPARE_BYTES) spareSlots.set(slots.length, slots);
}

function shiftFor(size: number): number {
  return Math.clz32(Math.max(8, 2 * size - 1));
}

/**
 * A hash map from integers to numbers in one typed array. Unlike a `Map`, it gives V8 nothing to trace and can pass
 * 2^24 entries.
 */
export class IdMap {
  private size = 0;
  private shift: number;
  /** A key, then its value. */
  private slots: Float64Array;

  constructor(expectedSize = 16) {
    this.shift = shiftFor(expectedSize);
    this.slots = vacantSlots(2 * 2 ** (32 - this.shift));
  }

  /** NaN if there is none. */
  get(key: number): number {
    const at = this.find(key);
    return this.slots[at] === VACANT ? NaN : this.slots[at + 1];
  }

  has(key: number): boolean {
    return this.slots[this.find(key)] !== VACANT;
  }

  set(key: number, value: number): void {
    const at = this.claim(key);
    this.slots[at + 1] = value;
  }

  /** Sets the key unless it has a value, and returns whether it did. */
  insert(key: number, value: number): boolean {
    const sizeBefore = this.size;
    const at = this.claim(key);
    if (this.size === sizeBefore) return false;
    this.slots[at + 1] = value;
    return true;
  }

  add(key: number, amount: number): void {
    const at = this.claim(key);
    this.slots[at + 1] += amount;
  }

  /** Lowers a positive value by one, and returns whether there was one. */
  takeOne(key: number): boolean {
    const at = this.find(key);
    if (this.slots[at] === VACANT || this.slots[at + 1] === 0) return false;
    this.slots[at + 1]--;
    return true;
  }

  /** A search stops at a vacant slot, so the entries that were pushed past this one move up. */
  delete(key: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let gap = this.find(key);
    if (slots[gap] === VACANT) return;
    for (let at = (gap + 2) & mask; slots[at] !== VACANT; at = (at + 2) & mask) {
      if (((at - this.homeOf(slots[at])) & mask) < ((at - gap) & mask)) continue;
      slots[gap] = slots[at];
      slots[gap + 1] = slots[at + 1];
      gap = at;
    }
    slots[gap] = VACANT;
    this.size--;
  }

  forEach(visit: (key: number, value: number) => void): void {
    const { slots } = this;
    for (let at = 0; at < slots.length; at += 2) if (slots[at] !== VACANT) visit(slots[at], slots[at + 1]);
  }

  /** Empties the map, and lets another have its memory. */
  clear(): void {
    const old = this.slots;
    this.size = 0;
    this.shift = shiftFor(0);
    this.slots = vacantSlots(2 * 2 ** (32 - this.shift));
    recycle(old);
  }

  private homeOf(key: number): number {
    return 2 * (Math.imul(key | 0, 0x9e3779b1) >>> this.shift);
  }

  private find(key: number): number {
    const { slots } = this;
    let at = this.homeOf(key);
    while (slots[at] !== key && slots[at] !== VACANT) at = (at + 2) & (slots.length - 1);
    return at;
  }

  private claim(key: number): number {
    const at = this.find(key);
    if (this.slots[at] === key) return at;
    if (4 * this.size >= this.slots.length) {
      this.grow();
      return this.claim(key);
    }
    this.size++;
    this.slots[at] = key;
    this.slots[at + 1] = 0;
    return at;
  }

  private grow(): void {
    const old = this.slots;
    this.shift--;
    this.slots = vacantSlots(2 * old.length);
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === VACANT) continue;
      const at = this.find(old[from]);
      this.slots[at] = old[from];
      this.slots[at + 1] = old[from + 1];
    }
    recycle(old);
  }
}
