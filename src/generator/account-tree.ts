// The accounts of a shard, as an immutable Patricia tree that can write itself as a ShardAccounts dictionary.

import { cell } from './builder';
import { bitOf, firstDifference, KEY_BITS } from './hex-key';
import type { PlainCell } from './plain-cell';
import { storeCurrencies, type Wallet } from './wallets';

export class AccountTree {
  readonly count: number;
  readonly balance: bigint;
  readonly extraBalance: bigint;
  /** A label depends on the key bit at which its node starts, so the cached cell is valid for that bit only. */
  private cachedCell: PlainCell | undefined;
  private cachedFrom = -1;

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

  /** Puts two trees under a new fork. Their keys must differ at a bit above both roots. */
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

  /** The accounts whose key has `bit` at position `at`, which must not lie below the root's fork. */
  half(at: number, bit: number): AccountTree | undefined {
    if (Array.isArray(this.content) && this.sharedBits === at) return this.content[bit];
    return bitOf(this.key, at) === bit ? this : undefined;
  }

  /** The account at this index, in key order. */
  nth(index: number): Wallet {
    if (!Array.isArray(this.content)) return this.content;
    const [left, right] = this.content;
    return index < left.count ? left.nth(index) : right.nth(index - left.count);
  }

  /** `from` is the key bit at which this node's label starts. */
  toCell(from = 0): PlainCell {
    if (this.cachedFrom === from) return this.cachedCell!;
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
    this.cachedFrom = from;
    return (this.cachedCell = node.end());
  }
}
