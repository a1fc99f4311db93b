// The keys of a dictionary, defined by a seed and never listed. Each fork decides from its own place how many of
// its keys go left, so any subtree can be walked without the rest, and the tree has the shape that random keys give.

import { KEY_BITS } from '../hex-key';
import { Random, subSeed } from '../random';

/** A subtree: `count` keys from the rank `first` on, whose first `from` bits spell the number `path`. */
export interface Span {
  first: number;
  count: number;
  from: number;
  path: number;
}

/** A key's head is its first bits. Every fork lies within the head, so a path fits in a number. */
export const HEAD_BITS = 48;
/** From this bit on, each fork halves its keys exactly, so that every path ends within the head. */
const EVEN_FROM_BIT = 44;
const MOST_COIN_TOSSES = 32;

export class KeySpace {
  readonly root: Span;
  private readonly key = Buffer.alloc(KEY_BITS / 8);

  constructor(
    private readonly seed: number,
    count: number,
  ) {
    this.root = { first: 0, count, from: 0, path: 0 };
  }

  /** The two sides of a span that has more than one key. They start one bit after its fork. */
  halves({ first, count, from, path }: Span): [Span, Span] {
    for (let at = from; ; at++) {
      const left = this.zerosAt(at, first, count);
      path *= 2;
      if (left === 0) path++;
      else if (left < count) {
        return [
          { first, count: left, from: at + 1, path },
          { first: first + left, count: count - left, from: at + 1, path: path + 1 },
        ];
      }
    }
  }

  /** The key of a span that has only one. */
  keyOf(leaf: Span): string {
    const { key } = this;
    const random = new Random(subSeed(this.seed, leaf.first));
    for (let at = 0; at < key.length; at++) key[at] = random.below(256);
    const head = lowestHead(leaf) + (key.readUIntBE(0, HEAD_BITS / 8) % headsIn(leaf));
    key.writeUIntBE(head, 0, HEAD_BITS / 8);
    return key.toString('hex');
  }

  /** Ranks count from 0, in key order. */
  keyAt(rank: number): string {
    let span = this.root;
    while (span.count > 1) {
      const [left, right] = this.halves(span);
      span = rank < right.first ? left : right;
    }
    return this.keyOf(span);
  }

  /** The topmost subtrees whose keys all share `depth` bits, left to right. A split state has a part for each. */
  cuts(depth: number, span: Span = this.root): Span[] {
    const halves = span.count > 1 ? this.halves(span) : undefined;
    return halves && halves[0].from <= depth ? halves.flatMap((half) => this.cuts(depth, half)) : [span];
  }

  /** How many of these keys have a zero at this bit. */
  private zerosAt(at: number, first: number, count: number): number {
    if (at >= EVEN_FROM_BIT) return count >> 1;
    const tosses = subSeed(subSeed(~this.seed, at), first);
    if (count <= MOST_COIN_TOSSES) return onesIn(tosses >>> (32 - count));
    // A larger count strays from its half as 32 tosses do, scaled by the square root of its size.
    return Math.round(count / 2 + (onesIn(tosses) - 16) * Math.sqrt(count / 32));
  }
}

/** A key that starts with the span's path, and goes on with zeros. */
export function lowestKey(span: Span): string {
  return lowestHead(span)
    .toString(16)
    .padStart(HEAD_BITS / 4, '0')
    .padEnd(KEY_BITS / 4, '0');
}

export function lowestHead(span: Span): number {
  return span.path * headsIn(span);
}

/** How many different heads start with the span's path. */
export function headsIn({ from }: Span): number {
  return 2 ** (HEAD_BITS - from);
}

function onesIn(word: number): number {
  let ones = 0;
  for (let rest = word | 0; rest !== 0; rest &= rest - 1) ones++;
  return ones;
}
