import { Corruption } from './checksum';

/** Reads the varints and length-prefixed strings that all of LevelDB's files are made of. */
export class Cursor {
  constructor(
    private readonly bytes: Buffer,
    public at = 0,
    private readonly end = bytes.length,
  ) {}

  get isDone(): boolean {
    return this.at >= this.end;
  }

  varint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 0x80) {
      const byte = this.bytes[this.skip(1)];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** One character for each byte, so that strings compare as LevelDB's keys do. */
  text(length: number): string {
    return this.bytes.toString('latin1', this.skip(length), this.at);
  }

  /** Reads as `text` does, but makes no string. The result is negative if what it reads sorts before `other`. */
  compareText(length: number, other: string): number {
    const start = this.skip(length);
    for (let nth = 0; nth < length && nth < other.length; nth++) {
      const difference = this.bytes[start + nth] - other.charCodeAt(nth);
      if (difference !== 0) return difference;
    }
    return length - other.length;
  }

  /** Returns where the skipped bytes begin. */
  skip(length: number): number {
    if (this.at + length > this.end) throw new Corruption('a record runs past its end');
    this.at += length;
    return this.at - length;
  }
}
