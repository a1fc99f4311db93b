// A node of a dictionary starts with a label, the key bits that all below it share:
//   hml_short$0 len:Unary bits | hml_long$10 len:(#<= m) bits | hml_same$11 bit len:(#<= m)
// If key bits remain, the node is a fork, and its first two references take one more bit.
// In ShardAccounts, a leaf goes on: depth:5 balance:CurrencyCollection account:^Account hash:256 lt:64

import { type CellView, ORDINARY } from '../cell/cell-view';
import { BitReader, unexpectedExotic } from '../cell/slice';

export const ACCOUNT_KEY_BITS = 256;

/** The results of `follow` other than a reference's number: the node is the key's leaf, or the key is absent. */
export const TO_LEAF = -1;
export const TO_NOTHING = -2;

/** Reads one node after another. */
export class DictionaryNode {
  readonly reader: BitReader;
  labelBits = 0;
  /** The bit that the label repeats, or -1 if it is spelled out. */
  private repeated = -1;

  /** `leafRefs` is how many references a leaf must have. */
  constructor(
    private readonly subject: string,
    private readonly leafRefs = 1,
  ) {
    this.reader = new BitReader(subject);
  }

  /** Reads up to the label's bits, and returns how many key bits are left after them: 0 for a leaf. An inline root starts at `skipBits`. */
  start(cell: CellView, keyBits: number, skipBits = 0): number {
    if (cell.type !== ORDINARY) throw unexpectedExotic(cell, this.subject);
    this.reader.start(cell).skip(skipBits);
    const left = this.startInline(keyBits);
    if (cell.refCount < (left > 0 ? 2 : this.leafRefs)) {
      throw this.reader.malformed('has a node that lacks a reference');
    }
    return left;
  }

  /** The same, for a root that begins where the reader stands. The caller checks its references. */
  startInline(keyBits: number): number {
    const { reader } = this;
    this.repeated = -1;
    if (reader.bit() === 0) {
      for (this.labelBits = 0; reader.bit() === 1;) this.labelBits++;
    } else {
      if (reader.bit() === 1) this.repeated = reader.bit();
      this.labelBits = reader.uint(32 - Math.clz32(keyBits));
    }
    const left = keyBits - this.labelBits;
    if (left < 0 || (this.repeated < 0 && this.labelBits > reader.remaining)) {
      throw reader.malformed('has a label that is too long');
    }
    return left;
  }

  /** One step on the way to an account. After it, the next node has `labelBits + 1` fewer key bits to go. */
  follow(cell: CellView, key: Uint8Array, keyBits: number): number {
    const left = this.start(cell, keyBits);
    if (!this.labelMatches(key, ACCOUNT_KEY_BITS - keyBits)) return TO_NOTHING;
    const at = ACCOUNT_KEY_BITS - left;
    return left === 0 ? TO_LEAF : (key[at >> 3] >> (7 - (at & 7))) & 1;
  }

  /** Consumes the label, as a string of 0s and 1s. */
  label(): string {
    if (this.repeated >= 0) return String(this.repeated).repeat(this.labelBits);
    let bits = '';
    for (let left = this.labelBits; left > 0; left -= 24) {
      const taken = Math.min(left, 24);
      bits += this.reader.uint(taken).toString(2).padStart(taken, '0');
    }
    return bits;
  }

  /** Consumes the label, if it is what `key` has from bit `from` on. */
  private labelMatches(key: Uint8Array, from: number): boolean {
    for (let at = from, end = from + this.labelBits; at < end;) {
      const taken = Math.min(end - at, 8 - (at & 7));
      const ones = (1 << taken) - 1;
      const bits = this.repeated < 0 ? this.reader.uint(taken) : this.repeated * ones;
      if (bits !== ((key[at >> 3] >> (8 - (at & 7) - taken)) & ones)) return false;
      at += taken;
    }
    return true;
  }
}

export interface AccountLeaf {
  balance: bigint;
  lastTransHash: string;
  lastTransLt: bigint;
}

/** Reads what follows the label of a leaf of ShardAccounts. */
export function readAccountLeaf(reader: BitReader): AccountLeaf {
  const balance = reader.skip(5).coins();
  return { balance, lastTransHash: reader.skip(1).hash(), lastTransLt: reader.big(64) };
}

/** Extra currencies come first, so the account is a leaf's last reference. */
export function accountRef(leaf: CellView): number {
  return leaf.refCount - 1;
}
