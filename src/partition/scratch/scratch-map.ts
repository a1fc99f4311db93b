import type { Scratch } from './scratch';
import type { ScratchBytes } from './scratch-bytes';

/** A slot is a tag and a value, as 64-bit floats. */
const SLOT_BYTES = 16;
const VALUE_AT = 8;
const VACANT = 0;
/** A tag is its key plus this, so that no key looks like the zeros of a vacant slot. */
const TAG_OFFSET = 0.5;

/** Integer to number, in bounded memory. It is a hash table with linear probing, up to half full. */
export class ScratchMap {
  private size = 0;
  private slotCount = 32;
  private slots: ScratchBytes;

  constructor(private readonly scratch: Scratch) {
    this.slots = scratch.allocate();
  }

  /** NaN if there is none. */
  get(key: number): number {
    const at = this.slots.locate(this.find(key), 'read');
    const { view } = this.slots;
    return view.getFloat64(at, true) === VACANT ? NaN : view.getFloat64(at + VALUE_AT, true);
  }

  set(key: number, value: number): void {
    const at = this.claim(key);
    this.slots.view.setFloat64(at, value, true);
  }

  add(key: number, amount: number): void {
    const at = this.claim(key);
    const { view } = this.slots;
    view.setFloat64(at, view.getFloat64(at, true) + amount, true);
  }

  forEach(visit: (key: number, value: number) => void): void {
    const { slots, slotCount } = this;
    forEachIn(slots, slotCount, visit);
  }

  /** Returns the offset of the key's slot, or of the vacant one where it would go. */
  private find(key: number): number {
    const { slots, slotCount } = this;
    // The hash's top bits choose the slot, so growing reads and writes the files nearly in order.
    let slot = Math.floor(((Math.imul(key | 0, 0x9e3779b1) >>> 0) / 2 ** 32) * slotCount);
    for (; ; slot = slot + 1 === slotCount ? 0 : slot + 1) {
      const at = slots.locate(slot * SLOT_BYTES, 'read');
      const tag = slots.view.getFloat64(at, true);
      if (tag === VACANT || tag === key + TAG_OFFSET) return slot * SLOT_BYTES;
    }
  }

  /** Returns where in the view the key's value is. A new key has the value 0. */
  private claim(key: number): number {
    if (2 * this.size > this.slotCount) this.grow();
    const at = this.slots.locate(this.find(key), 'write');
    const { view } = this.slots;
    if (view.getFloat64(at, true) === VACANT) {
      view.setFloat64(at, key + TAG_OFFSET, true);
      this.size++;
    }
    return at + VALUE_AT;
  }

  private grow(): void {
    const { slots, slotCount } = this;
    this.slots = this.scratch.allocate();
    this.slotCount *= 2;
    this.size = 0;
    forEachIn(slots, slotCount, (key, value) => this.set(key, value));
    this.scratch.free(slots);
  }
}

function forEachIn(
  slots: ScratchBytes,
  slotCount: number,
  visit: (key: number, value: number) => void,
): void {
  for (let slot = 0; slot < slotCount; slot++) {
    const at = slots.locate(slot * SLOT_BYTES, 'read');
    const tag = slots.view.getFloat64(at, true);
    if (tag !== VACANT) visit(tag - TAG_OFFSET, slots.view.getFloat64(at + VALUE_AT, true));
  }
}
