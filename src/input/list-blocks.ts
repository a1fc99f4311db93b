import { BocFile, indexBocFile, type RandomAccess, readAt } from '../cell/boc-file';
import { CellTable } from '../cell/cell-table';
import { ARCHIVE_MAGIC_BYTES, archiveEntries } from '../chain/archive';
import { type BlockHeader, readBlockHeader } from '../chain/block-header';
import { type BlockId, formatBlockId, samePosition, wrongBlockId } from '../chain/block-id';
import { contentKind, notABlock } from '../chain/content-kind';
import { MASTERCHAIN } from '../chain/shard';
import type { Pause } from '../support/control';
import { about, hasCode, ShardkeepError } from '../support/errors';
import { checkLimit, LIMITS } from '../support/limits';
import { glance } from './glance';
import { IN_MEMORY, openSource, type Source } from './source';
import type { Unwrapped } from './unwrap';

export interface ListedBlock {
  header: BlockHeader;
  /** What an archive says that the block is. */
  statedId: BlockId | undefined;
  at: number;
  bytes: number;
}

/** An archive's entry that says it proves the masterchain block with this seqno. */
export interface ListedProof {
  seqno: number;
  at: number;
  bytes: number;
}

export interface BlockList {
  blocks: ListedBlock[];
  proofs: ListedProof[];
  /** The file is an archive that ends in the middle of an entry, and `blocks` are those before that. */
  isCutOff: boolean;
}

/** The headers of the blocks in a file. It checks CRCs, and leaves hashing to the save. */
export async function listBlocks({ source, kind }: Unwrapped, pause: Pause): Promise<BlockList> {
  using file = openSource(source);
  if (kind === 'boc') {
    await refuseState(source, pause);
    if (file.size > LIMITS.blockBytes) await refuseLargeBoc(file, pause);
    const block = { header: headerAt(file, 0, file.size), statedId: undefined, at: 0, bytes: file.size };
    return { blocks: [block], proofs: [], isCutOff: false };
  }

  const blocks: ListedBlock[] = [];
  const proofs: ListedProof[] = [];
  let end = ARCHIVE_MAGIC_BYTES;
  for (const { blockId, proofOf, dataAt, dataBytes } of archiveEntries(file)) {
    end = dataAt + dataBytes;
    if (proofOf?.workchain === MASTERCHAIN) {
      proofs.push({ seqno: proofOf.seqno, at: dataAt, bytes: dataBytes });
    }
    if (!blockId) continue;
    try {
      const header = headerAt(file, dataAt, dataBytes);
      if (!samePosition(header.id, blockId)) {
        throw wrongBlockId(formatBlockId(blockId), formatBlockId(header.id));
      }
      blocks.push({ header, statedId: blockId, at: dataAt, bytes: dataBytes });
    } catch (error) {
      // The file is an archive of blocks, so an entry that is something else is damage, and not a file to pass over.
      const isOtherContent = hasCode(error, 'UNKNOWN_FORMAT', 'NOT_A_BLOCK');
      throw about(
        `Block ${formatBlockId(blockId)}`,
        isOtherContent ? new ShardkeepError('BAD_ARCHIVE', error.message, error) : error,
      );
    }
    await pause(0);
  }
  return { blocks, proofs, isCutOff: end < file.size };
}

function headerAt(file: RandomAccess, at: number, bytes: number): BlockHeader {
  const table = CellTable.scan(readAt(file, at, bytes));
  return readBlockHeader(table, table.header.roots);
}

/** A node's folder has many gigabytes of states, which need not be read to be passed over. */
async function refuseState(boc: Source, pause: Pause): Promise<void> {
  // The caller finds any fault again, and a wrong CRC first.
  const seen = await glance(boc, IN_MEMORY, pause).catch(() => undefined);
  if (seen && seen.kind !== 'header') {
    throw notABlock(seen.kind === 'part' ? 'a part of a split state' : 'a state');
  }
}

/** A BOC that is too large for a block is most likely something else, so this finds out what for the error. */
async function refuseLargeBoc(file: RandomAccess, pause: Pause): Promise<void> {
  const index = await indexBocFile(file, pause);
  const kind = contentKind(new BocFile(file, index), index.header.roots);
  if (kind !== 'a block') throw notABlock(kind);
  checkLimit('The size in bytes', file.size, LIMITS.blockBytes);
}
