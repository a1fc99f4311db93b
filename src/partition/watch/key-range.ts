import { firstWhere } from '../../support/search';

/** A stretch of a sorted list of dictionary keys in lower-case hex: those that lie under one node. */
export class KeyRange {
  constructor(
    private readonly all: readonly string[],
    private readonly start: number = 0,
    private readonly end: number = all.length,
  ) {}

  get isEmpty(): boolean {
    return this.start === this.end;
  }

  get keys(): string[] {
    return this.all.slice(this.start, this.end);
  }

  /** The keys that go on with these bits. All keys of this range must agree in the `at` bits before them. */
  within(at: number, bits: string): KeyRange {
    let { start, end } = this;
    for (let nth = 0; nth < bits.length && start < end; nth++) {
      const firstOne =
        start + firstWhere(end - start, (offset) => hasBit(this.all[start + offset], at + nth));
      if (bits[nth] === '1') start = firstOne;
      else end = firstOne;
    }
    return bits === '' ? this : new KeyRange(this.all, start, end);
  }
}

const [DIGIT_ZERO, LETTER_A] = [0x30, 0x61];

function hasBit(hex: string, at: number): boolean {
  const code = hex.charCodeAt(at >> 2);
  const digit = code < LETTER_A ? code - DIGIT_ZERO : code - LETTER_A + 10;
  return ((digit >> (3 - (at & 3))) & 1) === 1;
}
