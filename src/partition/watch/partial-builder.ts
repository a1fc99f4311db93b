// Drafts a partial state: the ways to the watched accounts, those accounts, and what a get-method or a proof needs of
// the masterchain. Every other reference is a hole. An account is held whole. Until it can be, only its root cell
// is, which has its balance and the hashes of its code and data.

import { MAX_LEVEL } from '../../cell/cell-view';
import { BitReader } from '../../cell/slice';
import { ACCOUNT, ACCOUNTS_REF, childKinds, CODE, hasDictionary, PLAIN } from '../../chain/cell-kinds';
import { ACCOUNT_KEY_BITS, DictionaryNode } from '../../chain/dictionary';
import { STATE_EXTRA_REF } from '../../chain/shard-tops';
import type { CellReader } from '../cell-reader';
import { DraftCells, type DraftMemory } from '../draft-memory';
import { HOLE } from '../layout/ids';
import type { CellFinder, Found, TableCell } from './cell-finder';
import { KeyRange } from './key-range';

/** Which keys of a dictionary to hold. A stored subtree is taken as it is, unless a `dirty` key lies under it. */
export interface Selection {
  wanted: KeyRange;
  dirty: KeyRange;
}

interface DictionaryWalk {
  keyBits: number;
  /** Gives the tree to hold for a leaf's last reference. Without it, only the leaf is held. */
  value?: (cell: Found, key: string) => number;
  onHole?: (selection: Selection) => void;
}

const TOTALS_REF = 2;
/** The VM gives a contract this many of the last blocks, and as many whose seqnos are multiples of 100. */
const LISTED_BLOCKS = 16;

const node = new DictionaryNode('dictionary', 0);
const bits = new BitReader('masterchain extra');

export class PartialBuilder {
  readonly cells = new DraftCells();
  /** The selections that met a hole. */
  readonly lacking: Selection[] = [];
  lacksConfig = false;
  private readonly built = new Map<TableCell['table'], Map<number, number>>();

  /** `previousAccount` gives the stored cell of an account in the state before, if that is held. */
  constructor(
    private readonly reader: CellReader,
    private readonly memory: DraftMemory,
    private readonly finder: CellFinder,
    private readonly previousAccount: (accountId: string) => number | undefined,
  ) {}

  /** Returns the root's id, which is the stored one if nothing has changed. */
  build(root: Found, seqno: number, selection: Selection): number {
    return this.keep(root, (child, nth) => {
      if (nth === ACCOUNTS_REF) return this.accounts(child(), selection);
      if (nth === TOTALS_REF) return this.keep(child(), () => HOLE);
      return nth === STATE_EXTRA_REF ? this.masterchainExtra(child(), seqno) : HOLE;
    });
  }

  private accounts(cell: Found, selection: Selection): number {
    if (cell === HOLE) this.lacking.push(selection);
    if (cell === HOLE || !hasDictionary(this.finder.load(cell))) return this.keep(cell, () => HOLE);
    const walk: DictionaryWalk = {
      keyBits: ACCOUNT_KEY_BITS,
      value: (account, key) => this.account(account, key),
      onHole: (lacking) => this.lacking.push(lacking),
    };
    return this.keep(cell, (child, nth) => (nth === 0 ? this.dictionary(walk, child, 0, selection) : HOLE));
  }

  private account(cell: Found, accountId: string): number {
    const best = this.isRootOnly(cell) ? this.finder.fetchedCopy(cell) : this.finder.preferFetched(cell);
    let id = this.whole(best, ACCOUNT);
    const previous = id === HOLE && best !== HOLE ? this.previousAccount(accountId) : undefined;
    if (previous !== undefined) {
      this.finder.addStoredTree(previous);
      id = this.whole(best, ACCOUNT);
    }
    if (id !== HOLE) return id;
    this.lacking.push(selecting([accountId]));
    return this.keep(cell, () => HOLE);
  }

  private isRootOnly(account: Found): account is number {
    if (typeof account !== 'number' || account === HOLE) return false;
    const { refs, refCount } = this.reader.load(account);
    return refCount > 0 && refs[0] === HOLE;
  }

  //   masterchain_state_extra#cc26 shard_hashes:(HashmapE 32 ...) config_addr:bits256 config:^(Hashmap 32 ^Cell)
  //     ^[ flags:16 validator_info:65 prev_blocks:(HashmapAugE 32 ...) ... ]
  private masterchainExtra(extra: Found, seqno: number): number {
    this.lacksConfig = extra === HOLE;
    if (extra === HOLE) return HOLE;
    const configRef = bits.start(this.finder.load(extra)).skip(16).bit();
    return this.keep(extra, (child, nth) => {
      if (nth < configRef) return this.allThatIsFound(child());
      if (nth > configRef) return nth === configRef + 1 ? this.earlierBlocks(child(), seqno) : HOLE;
      const config = this.whole(this.finder.preferFetched(child()), PLAIN);
      this.lacksConfig = config === HOLE;
      return config;
    });
  }

  /** The list has every block since the zerostate, so only those that the VM asks for stay. */
  private earlierBlocks(history: Found, seqno: number): number {
    if (history === HOLE) return HOLE;
    const hasList =
      bits
        .start(this.finder.load(history))
        .skip(16 + 65)
        .bit() === 1;
    const last = Array.from({ length: LISTED_BLOCKS }, (_, nth) => [
      seqno - nth,
      seqno - (seqno % 100) - 100 * nth,
    ]);
    const keys = [...new Set([0, ...last.flat()])].flatMap((one) =>
      one < 0 ? [] : one.toString(16).padStart(8, '0'),
    );
    return this.keep(history, (child, nth) =>
      hasList && nth === 0 ? this.dictionary({ keyBits: 32 }, child, 0, selecting(keys.sort())) : HOLE,
    );
  }

  /** `at` is the number of key bits above the node. */
  private dictionary(walk: DictionaryWalk, find: () => Found, at: number, selection: Selection): number {
    if (selection.wanted.isEmpty) return HOLE;
    const cell = find();
    if (cell === HOLE) walk.onHole?.(selection);
    if (cell === HOLE || (typeof cell === 'number' && selection.dirty.isEmpty)) return cell as number;

    const view = this.finder.load(cell);
    const lastRef = view.refCount - 1;
    const isLeaf = node.start(view, walk.keyBits - at) === 0;
    const label = node.label();
    const below = within(selection, at, label);
    const end = at + label.length;
    // If no wanted key matches the label, this node alone shows that they are all absent.
    return this.keep(cell, (child, nth) => {
      if (!isLeaf) {
        return nth < 2 ? this.dictionary(walk, child, end + 1, within(below, end, String(nth))) : HOLE;
      }
      return walk.value && nth === lastRef && !below.wanted.isEmpty
        ? walk.value(child(), below.wanted.keys[0])
        : HOLE;
    });
  }

  private allThatIsFound(cell: Found): number {
    return this.keep(cell, (child) => this.allThatIsFound(child()));
  }

  /** `HOLE` unless every cell under it is found. */
  private whole(cell: Found, kind: number): number {
    if (typeof cell === 'number') return cell;
    const built = this.built.get(cell.table) ?? this.built.set(cell.table, new Map()).get(cell.table)!;
    const place = 4 * cell.index + cell.nesting;
    let id = built.get(place);
    if (id !== undefined) {
      this.memory.markShared(id);
    } else {
      const view = this.finder.load(cell);
      const kinds = new Int16Array(view.refCount);
      childKinds(kind, view, kinds, 0);
      const children: number[] = [];
      for (let nth = 0; nth < kinds.length; nth++) {
        children.push(this.whole(this.finder.child(cell, nth), kinds[nth]));
        if (children[nth] === HOLE) return HOLE;
      }
      built.set(place, (id = this.add(cell, children)));
    }
    if (kind === CODE) this.memory.markCode(id);
    return id;
  }

  /** Holds one cell, with whatever `choose` gives for each child. A child is looked for only if it is asked for. */
  private keep(cell: Found, choose: (child: () => Found, nth: number) => number): number {
    if (cell === HOLE) return HOLE;
    const { refCount } = this.finder.load(cell);
    const children: number[] = [];
    for (let nth = 0; nth < refCount; nth++) children.push(choose(() => this.finder.child(cell, nth), nth));
    if (typeof cell !== 'number') return this.add(cell, children);
    const { refs } = this.reader.load(cell);
    return children.every((id, nth) => id === refs[nth]) ? cell : this.add(cell, children);
  }

  private add(cell: Found, children: readonly number[]): number {
    const isStored = typeof cell === 'number';
    const view = isStored ? this.reader.loadWithDigests(cell) : cell.table.load(cell.index);
    view.refs.set(children);
    return this.memory.add(this.cells, view, isStored ? MAX_LEVEL : cell.nesting);
  }
}

function selecting(keys: readonly string[]): Selection {
  return { wanted: new KeyRange(keys), dirty: new KeyRange(keys) };
}

export function within({ wanted, dirty }: Selection, at: number, prefix: string): Selection {
  return { wanted: wanted.within(at, prefix), dirty: dirty.within(at, prefix) };
}
