import { CellTable } from '../cell/cell-table';
import type { Tree } from '../chain/account-proof';
import { type BlockHeader, readBlockHeader } from '../chain/block-header';
import { type BlockId, checkBlockId, formatBlockId, withHashes } from '../chain/block-id';
import { fileHashOf } from '../chain/file-hash';
import { about } from '../support/errors';
import type { OrderedBlock } from './chain-order';
import type { FoundProof } from './input-files';

export interface MatchedBlock {
  block: OrderedBlock;
  /** Read from the bytes that were matched, so what it names is as sure as the id was. */
  header: BlockHeader;
  /** Its cells are not hashed. */
  tree: Tree;
}

/** The blocks and proofs of one run, by the places that they claim. */
export class GivenBlocks {
  private readonly blocks = new Map<string, OrderedBlock[]>();
  private readonly proofs = new Map<number, FoundProof[]>();

  constructor(blocks: readonly OrderedBlock[], proofs: readonly FoundProof[]) {
    for (const block of blocks) addTo(this.blocks, formatBlockId(block.header.id), block);
    for (const proof of proofs) addTo(this.proofs, proof.seqno, proof);
  }

  at(id: BlockId): readonly OrderedBlock[] {
    return this.blocks.get(formatBlockId(id)) ?? [];
  }

  proofsOf(mcSeqno: number): readonly FoundProof[] {
    return this.proofs.get(mcSeqno) ?? [];
  }

  /** The copies of exactly this block. One that only has its name is an error. */
  async matching(id: BlockId): Promise<MatchedBlock[]> {
    const matches: MatchedBlock[] = [];
    for (const block of this.at(id)) {
      try {
        const bytes = await block.file.read(block);
        const rootHash = rootHashOf(bytes, id, block.header.isTycho);
        if (block.statedId) checkBlockId(block.statedId, withHashes(id, rootHash));
        if (rootHash !== id.rootHash) continue;
        const table = CellTable.scan(bytes);
        matches.push({
          block,
          header: readBlockHeader(table, table.header.roots),
          tree: { table, root: table.root },
        });
      } catch (error) {
        throw about(block.file.name, error);
      }
    }
    return matches;
  }
}

/** The file hash is much cheaper, and settles it unless the block was serialised again or is another one. */
function rootHashOf(bytes: Uint8Array, expected: BlockId, isTycho: boolean): string {
  if (fileHashOf(bytes, isTycho) === expected.fileHash) return expected.rootHash!;
  const table = CellTable.parse(bytes);
  return table.hashOf(table.root);
}

function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!lists.has(key)) lists.set(key, []);
  lists.get(key)!.push(item);
}
