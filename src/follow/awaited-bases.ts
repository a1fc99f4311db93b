import { type BlockId, formatBlockId } from '../chain/block-id';
import type { Ledger } from '../journal/ledger';
import type { FoundBlock } from './input-files';

/** The states that later blocks of a run build on. After a hard fork they may be far behind the newest, where GC would take them. */
export class AwaitedBases {
  /** By short id: the last place in the run whose block names it. */
  private readonly lastUses = new Map<string, number>();
  /** Those that may be stored by now. */
  private readonly reached = new Map<string, BlockId>();
  private passed = 0;

  constructor(private readonly blocks: readonly FoundBlock[]) {
    const listed = new Set(blocks.map(({ header }) => formatBlockId(header.id)));
    for (const [place, { header }] of blocks.entries()) {
      for (const id of header.prev) {
        const name = formatBlockId(id);
        this.lastUses.set(name, place);
        if (!listed.has(name)) this.reached.set(name, id);
      }
    }
  }

  /** The keys of those that the blocks after this place need. The place only grows. */
  after(place: number, ledger: Ledger): string[] {
    for (; this.passed <= place; this.passed++) {
      const { id } = this.blocks[this.passed].header;
      this.reached.set(formatBlockId(id), id);
    }
    for (const name of this.reached.keys()) {
      if ((this.lastUses.get(name) ?? -1) <= place) this.reached.delete(name);
    }
    return [...this.reached.values()].flatMap((id) => ledger.at(id).map(({ key }) => key));
  }
}
