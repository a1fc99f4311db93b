import { copyBytes } from '../bytes';
import { HASH_BYTES } from '../digest';
import { threadKernel } from './kernel';
import { SLOT_BYTES, WIDTH } from './layout';

/** Hashes short messages four at a time. A thread has one set of slots, so only one queue may have any waiting. */
export class HashQueue {
  private readonly kernel = threadKernel();
  /** The next message is written here, at `slotAt`. */
  readonly slots = this.kernel.slots;
  private waiting = 0;
  private readonly lengths = new Int32Array(WIDTH);
  private readonly outAt = new Int32Array(WIDTH);

  constructor(private readonly out: DataView) {}

  get slotAt(): number {
    return this.waiting * SLOT_BYTES;
  }

  /** The hash is at `outAt` by the next `flush`. */
  add(length: number, outAt: number): void {
    this.lengths[this.waiting] = length;
    this.outAt[this.waiting] = outAt;
    if (++this.waiting === WIDTH) this.flush();
  }

  flush(): void {
    const { lengths, waiting } = this;
    if (waiting === 0) return;
    for (let slot = waiting; slot < WIDTH; slot++) lengths[slot] = 0;
    this.kernel.hash(lengths[0], lengths[1], lengths[2], lengths[3]);
    for (let slot = 0; slot < waiting; slot++) {
      copyBytes(this.slots, slot * SLOT_BYTES, this.out, this.outAt[slot], HASH_BYTES);
    }
    this.waiting = 0;
  }
}
