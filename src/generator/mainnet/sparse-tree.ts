import { bitOf, firstDifference, KEY_BITS } from '../hex-key';
import { type PlainCell, stubCell } from '../plain-cell';
import type { Leaf, NodeLayout } from './accounts';
import { lowestKey, type Span } from './key-space';
import type { Stub } from './stream-cut';

/** An immutable Patricia tree of which only some paths are known. The subtrees beside them are stubs. */
export class SparseTree<Value extends Leaf> implements Leaf {
  /** A label depends on the key bit at which its node starts, so the cached cell is valid for that bit only. */
  private cachedCell: PlainCell | undefined;
  private cachedFrom = -1;

  /** All keys below agree with `key` on the first `sharedBits` bits. A stub has no value and no children. */
  private constructor(
    readonly key: string,
    private readonly sharedBits: number,
    readonly balance: number,
    private readonly value?: Value,
    private readonly children?: SparseTree<Value>[],
  ) {}

  static leaf<Value extends Leaf>(value: Value): SparseTree<Value> {
    return new SparseTree(value.key, KEY_BITS, value.balance, value);
  }

  static stub<Value extends Leaf>(span: Span, stub: Stub): SparseTree<Value> {
    const tree = new SparseTree<Value>(lowestKey(span), span.from, stub.balance);
    tree.cachedCell = stubCell(stub);
    tree.cachedFrom = span.from;
    return tree;
  }

  /** Puts this tree and another under a new fork. Their keys must differ at a bit above both roots. */
  join(other: SparseTree<Value>): SparseTree<Value> {
    const at = firstDifference(this.key, other.key);
    const children = bitOf(this.key, at) === 0 ? [this, other] : [other, this];
    return new SparseTree(this.key, at, this.balance + other.balance, undefined, children);
  }

  /** The key must be in the tree. */
  get(key: string): Value {
    return this.value ?? this.sides()[bitOf(key, this.sharedBits)].get(key);
  }

  put(value: Value): SparseTree<Value> {
    if (firstDifference(this.key, value.key) < this.sharedBits) return this.join(SparseTree.leaf(value));
    if (this.value) return SparseTree.leaf(value);
    const bit = bitOf(value.key, this.sharedBits);
    const sides = this.sides();
    return sides[bit].put(value).join(sides[1 - bit]);
  }

  /** The key must be in the tree. */
  without(key: string): SparseTree<Value> | undefined {
    if (this.value) return undefined;
    const bit = bitOf(key, this.sharedBits);
    const other = this.sides()[1 - bit];
    return this.sides()[bit].without(key)?.join(other) ?? other;
  }

  /** The topmost subtrees whose keys all share `depth` bits, left to right. */
  cuts(depth: number): SparseTree<Value>[] {
    return this.sharedBits >= depth ? [this] : this.sides().flatMap((side) => side.cuts(depth));
  }

  toCell(layout: NodeLayout<Value, PlainCell>, from = 0): PlainCell {
    if (this.cachedFrom !== from) {
      this.cachedCell = this.write(layout, from);
      this.cachedFrom = from;
    }
    return this.cachedCell!;
  }

  /** Like `toCell`, but it leaves the cached cell as it is. */
  write(layout: NodeLayout<Value, PlainCell>, from: number): PlainCell {
    if (this.value) return layout.leaf(this.value, from);
    const children = this.sides().map((side) => side.toCell(layout, this.sharedBits + 1));
    return layout.fork(this, from, this.sharedBits, children);
  }

  private sides(): SparseTree<Value>[] {
    if (!this.children) throw new Error(`The subtree at ${this.key} is needed, but it was not kept.`);
    return this.children;
  }
}
