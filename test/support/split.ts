// TON's split form, made from the generator's own cells, so that it shares no code with the store's export.

import { hexToBits } from '#src/chain/shard';
import type { AccountTree } from '#src/generator/account-tree';
import { cell } from '#src/generator/builder';
import type { Head } from '#src/generator/generator';
import { merkleCell, type PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { storeCurrencies } from '#src/generator/wallets';

/** A node prunes cells without references or not, by whether it happens to have them in memory. */
export function splitState({ state, accounts }: Head, splitDepth: number, { prunesLeaves = false } = {}) {
  const parts: { prefix: string; root: PlainCell; bytes: Buffer }[] = [];
  const prune = (tree: PlainCell) => (tree.refs.length === 0 && !prunesLeaves ? tree : prunedBranch(tree, 0));

  function shown(tree: AccountTree, from: number): PlainCell {
    const node = tree.toCell(from);
    if (tree.sharedBits < splitDepth) {
      const children = (tree.content as AccountTree[]).map((child) => shown(child, tree.sharedBits + 1));
      return node.withRefs([...children, ...node.refs.slice(2).map(prune)]);
    }
    const root = storeCurrencies(
      cell().maybeRef(tree.toCell(0)).uint(0, 5),
      tree.balance,
      tree.extraBalance,
    ).end();
    // The tree keeps the cell that it wrote last, and later blocks build on that one.
    tree.toCell(from);
    parts.push({ prefix: hexToBits(tree.key).slice(0, splitDepth), root, bytes: serialize(root) });
    return node.withRefs(node.refs.map(prune));
  }

  const [queue, all, ...rest] = state.refs;
  const top = accounts ? all.withRefs([shown(accounts, 0), ...all.refs.slice(1).map(prune)]) : all;
  const root = merkleCell(state.withRefs([queue, top, ...rest]));
  const header = serialize(root);
  return {
    header,
    parts,
    files: [header, ...parts.map(({ bytes }) => bytes)],
    rootHashes: [root, ...parts.map((part) => part.root)].map(({ hashHex }) => hashHex),
  };
}
