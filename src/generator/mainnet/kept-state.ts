import { hash } from 'node:crypto';
import type { BlockId } from '../../chain/block-id';
import { shardWithPrefix } from '../../chain/shard';
import { blockCell, type Position, stateCell } from '../layouts';
import { makeUpdate } from '../make-update';
import { PlainCell } from '../plain-cell';
import { serialize } from '../serialize';
import { type Account, AccountLayout, EntryLayout, type Leaf } from './accounts';
import { inMemory } from './cell-maker';
import type { KeySpace, Span } from './key-space';
import { FIRST_SEQNO, type Shape } from './shape';
import { SparseTree } from './sparse-tree';
import type { Stub } from './stream-cut';
import type { BlockPlan, Watched } from './touch-plan';
import { isWatched, type Watchlist } from './watchlist';

/** The part of a streamed state that its blocks need: the watched paths, made again from the seed, and stubs. */
export class KeptState {
  id: BlockId = { ...shardWithPrefix(0, ''), seqno: FIRST_SEQNO };
  root: PlainCell;
  private accounts: SparseTree<Account<PlainCell>>;
  /** By the number of their holder. */
  private readonly dictionaries = new Map<number, SparseTree<Leaf>>();
  private readonly accountLayout: AccountLayout<PlainCell>;
  private readonly entryLayout: EntryLayout<PlainCell>;

  /** `stubs` must come in the order in which a walk that goes right first meets them. */
  constructor(shape: Shape, watched: Watched, stubs: Iterator<Stub, undefined>) {
    const maker = inMemory(shape.sharedCells);
    this.accountLayout = new AccountLayout(shape, maker);
    this.entryLayout = new EntryLayout(shape, maker);
    this.accounts = restore(shape.keys, watched.accounts, stubs, (rank, key) => {
      const entryKeys = shape.holders.get(rank);
      if (entryKeys) {
        const entries = restore(entryKeys, watched.entries.get(rank)!, stubs, (_, entryKey) =>
          this.entryLayout.entry(entryKey, FIRST_SEQNO),
        );
        this.dictionaries.set(rank, entries);
      }
      return this.accountLayout.account(rank, key, FIRST_SEQNO, this.dictionaryOf(rank));
    });
    this.root = this.writeState(FIRST_SEQNO);
  }

  /** The root of each part of the split form, left to right, and a key that starts with the part's prefix. */
  parts(depth: number): { key: string; root: PlainCell }[] {
    const layout = this.accountLayout;
    // A part's dictionary stands alone, so its label has all the key bits from the first on.
    return this.accounts
      .cuts(depth)
      .map((cut) => ({ key: cut.key, root: layout.shardAccounts(cut.write(layout, 0), cut.balance) }));
  }

  /** Moves on by one block, and returns that block's BOC. */
  advance({ changed, deployed, deleted, entries }: BlockPlan): Buffer {
    const seqno = this.id.seqno + 1;
    const firstNewSerial = PlainCell.nextSerial;
    for (const [holder, keys] of entries) {
      for (const key of keys) {
        this.dictionaries.set(holder, this.dictionaries.get(holder)!.put(this.entryLayout.entry(key, seqno)));
      }
    }
    for (const { number, key } of changed) {
      const held = this.dictionaryOf(number) ?? this.accounts.get(key).held;
      this.accounts = this.accounts.put(this.accountLayout.account(number, key, seqno, held));
    }
    for (const { number, key } of deployed) {
      this.accounts = this.accounts.put(this.accountLayout.account(number, key, seqno));
    }
    // Holders are never deleted, so the tree is never empty.
    for (const { key } of deleted) this.accounts = this.accounts.without(key)!;

    const root = this.writeState(seqno);
    const update = makeUpdate(this.root, root, { firstNewSerial, reveals: () => false, prunesNested: false });
    const block = blockCell(positionAt(seqno), [this.id], update, []);
    const bytes = serialize(block);
    this.root = root;
    this.id = { ...this.id, seqno, rootHash: block.hashHex, fileHash: hash('sha256', bytes) };
    return bytes;
  }

  /** What the data of a holder refers to. Undefined for any other account. */
  private dictionaryOf(number: number): PlainCell[] | undefined {
    const entries = this.dictionaries.get(number);
    return entries && [entries.toCell(this.entryLayout)];
  }

  private writeState(seqno: number): PlainCell {
    const toCell = (): PlainCell => this.accounts.toCell(this.accountLayout);
    return stateCell(
      positionAt(seqno),
      { balance: BigInt(this.accounts.balance), extraBalance: 0n, toCell },
      [],
    );
  }
}

function positionAt(seqno: number): Position {
  return { ...shardWithPrefix(0, ''), seqno, minRefMcSeqno: 0 };
}

/** Builds the watched paths of a dictionary again, and takes the next stub for each subtree beside them. */
function restore<Value extends Leaf>(
  keys: KeySpace,
  watchlist: Watchlist,
  stubs: Iterator<Stub, undefined>,
  valueAt: (rank: number, key: string) => Value,
): SparseTree<Value> {
  function subtree(span: Span): SparseTree<Value> {
    if (!isWatched(span, watchlist)) return SparseTree.stub(span, stubs.next().value!);
    if (span.count === 1) return SparseTree.leaf(valueAt(span.first, keys.keyOf(span)));
    const [left, right] = keys.halves(span);
    return subtree(right).join(subtree(left));
  }
  return subtree(keys.root);
}
