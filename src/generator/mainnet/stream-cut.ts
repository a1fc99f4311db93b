// The streaming pass. It holds one path of the tree at a time, and a stub for each subtree beside a watched path.

import type { Digest } from '../plain-cell';
import { type Account, AccountLayout, EntryLayout, type Leaf, type NodeLayout } from './accounts';
import type { KeySpace, Span } from './key-space';
import { type Segment, SegmentWriter, type WrittenCell } from './segment';
import { FIRST_SEQNO, type Shape } from './shape';
import type { Watched } from './touch-plan';
import { isWatched, type Watchlist } from './watchlist';

/** Stands for a subtree that no block touches. It has all that the subtree's parent needs. */
export interface Stub extends Digest {
  balance: number;
}

export interface StreamedCut {
  segment: Segment;
  /** In the order of the walk, which takes the right side of a fork first. */
  stubs: Stub[];
}

interface Dictionary<Value extends Leaf> {
  keys: KeySpace;
  layout: NodeLayout<Value, WrittenCell>;
  watchlist: Watchlist;
  valueAt(rank: number, key: string): Value;
}

interface Subtree extends Leaf {
  cell: WrittenCell;
}

/** Writes all that lies below a cut node. The node itself differs between the whole and the split form. */
export function streamCut(shape: Shape, cut: Span, watched: Watched, path: string): StreamedCut {
  using writer = new SegmentWriter(path, shape.sharedCells);
  const stubs: Stub[] = [];
  const accountLayout = new AccountLayout(shape, writer);
  const entryLayout = new EntryLayout(shape, writer);

  function writeSubtree<Value extends Leaf>(
    dictionary: Dictionary<Value>,
    span: Span,
    isParentKept: boolean,
  ): Subtree {
    const { keys, layout } = dictionary;
    const isKept = isParentKept && isWatched(span, dictionary.watchlist);
    let subtree: Subtree;
    if (span.count === 1) {
      const value = dictionary.valueAt(span.first, keys.keyOf(span));
      subtree = { key: value.key, balance: value.balance, cell: layout.leaf(value, span.from) };
    } else {
      // The file is read back in reverse, so writing the right side first puts the keys in order there.
      const halves = keys.halves(span);
      const right = writeSubtree(dictionary, halves[1], isKept);
      const left = writeSubtree(dictionary, halves[0], isKept);
      subtree = { key: left.key, balance: left.balance + right.balance, cell: left.cell };
      subtree.cell = layout.fork(subtree, span.from, halves[0].from - 1, [left.cell, right.cell]);
    }
    if (isParentKept && !isKept) {
      stubs.push({ hash: subtree.cell.hash, depth: subtree.cell.depth, balance: subtree.balance });
    }
    return subtree;
  }

  function writeEntries(holder: number, keys: KeySpace): WrittenCell {
    const entries: Dictionary<Leaf> = {
      keys,
      layout: entryLayout,
      watchlist: watched.entries.get(holder)!,
      valueAt: (_, key) => entryLayout.entry(key, FIRST_SEQNO),
    };
    return writeSubtree(entries, keys.root, true).cell;
  }

  const accounts: Dictionary<Account<WrittenCell>> = {
    keys: shape.keys,
    layout: accountLayout,
    watchlist: watched.accounts,
    valueAt(rank, key) {
      const entryKeys = shape.holders.get(rank);
      return accountLayout.account(rank, key, FIRST_SEQNO, entryKeys && [writeEntries(rank, entryKeys)]);
    },
  };
  const roots =
    cut.count === 1
      ? [accounts.valueAt(cut.first, shape.keys.keyOf(cut)).cell]
      : shape.keys
          .halves(cut)
          .toReversed()
          .map((half) => writeSubtree(accounts, half, true).cell);
  return { segment: writer.finish(roots), stubs };
}
