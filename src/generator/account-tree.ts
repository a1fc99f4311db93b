// The accounts of a shard, as an immutable Patricia tree that can write itself as a ShardAccounts dictionary.

import { cell } from './builder';
import { bitOf, firstDifference, KEY_BITS } from './hex-key';
import type { PlainCell } from './plain-cell';
import { storeCurrencies, type Wallet } from './wallets';

export class AccountTree {
  readonly count: number;
  readonly balance: bigint;
  readonly extraBalance: bigint;
  /** A label depends on where its node starts, so the cell is kept with that place. */
  private written: PlainCell | undefined;
  private writtenFrom = -1;

  /** All keys below agree with `key` on the first `sharedBits` bits. */
  private constructor(
    readonly key: string,
    readonly sharedBits: number,
    readonly content: Wallet | [AccountTree, AccountTree],
  ) {
    const isFork = Array.isArray(content);
    this.count = isFork ? content[0].count + content[1].count : 1;
    this.balance = isFork ? content[0].balance + content[1].balance : content.balance;
    this.extraBalance = isFork ? content[0].extraBalance + content[1].extraBalance : content.extraBalance;
  }

  /** For two trees whose keys part at some bit above both. */
  static join(a: AccountTree | undefined, b: AccountTree | undefined): AccountTree | undefined {
    if (!a || !b) return a ?? b;
    const at = firstDifference(a.key, b.key);
    return new AccountTree(a.key, at, bitOf(a.key, at) === 0 ? [a, b] : [b, a]);
  }

  static put(tree: AccountTree | undefined, wallet: Wallet): AccountTree {
    if (tree && firstDifference(tree.key, wallet.id) >= tree.sharedBits) {
      if (!Array.isArray(tree.content)) return new AccountTree(wallet.id, KEY_BITS, wallet);
      const [left, right] = tree.content;
      const isRight = bitOf(wallet.id, tree.sharedBits) === 1;
      return new AccountTree(
        tree.key,
        tree.sharedBits,
        isRight ? [left, AccountTree.put(right, wallet)] : [AccountTree.put(left, wallet), right],
      );
    }
    return AccountTree.join(tree, new AccountTree(wallet.id, KEY_BITS, wallet))!;
  }

  /** The id must be in the tree. */
  without(id: string): AccountTree | undefined {
    if (!Array.isArray(this.content)) return undefined;
    const bit = bitOf(id, this.sharedBits);
    return AccountTree.join(this.content[bit].without(id), this.content[1 - bit]);
  }

  /** The accounts with this bit at a place that is not below the root's fork. */
  half(at: number, bit: number): AccountTree | undefined {
    if (Array.isArray(this.content) && this.sharedBits === at) return this.content[bit];
    return bitOf(this.key, at) === bit ? this : undefined;
  }

  /** In key order. */
  nth(index: number): Wallet {
    if (!Array.isArray(this.content)) return this.content;
    const [left, right] = this.content;
    return index < left.count ? left.nth(index) : right.nth(index - left.count);
  }

  toCell(from = 0): PlainCell {
    if (this.writtenFrom === from) return this.written!;
    const { content } = this;
    const children = Array.isArray(content) ? content.map((child) => child.toCell(this.sharedBits + 1)) : [];
    const node = storeCurrencies(
      cell()
        .label(this.key, from, this.sharedBits)
        .ref(...children)
        .uint(0, 5),
      this.balance,
      this.extraBalance,
    );
    if (!Array.isArray(content)) {
      node.ref(content.cell).hex(content.lastTransHash).uint(content.lastTransLt, 64);
    }
    this.writtenFrom = from;
    return (this.written = node.end());
  }
}
