import { type BlockId, formatBlockId, formatFullBlockId, sameBlock } from '../chain/block-id';
import { isBlock, type Moment } from '../chain/moment';
import { MASTER_SHARD, sameShard } from '../chain/shard';
import { ShardkeepError } from '../support/errors';
import type { ProvenNetwork } from './proven-network';

/** How long a read that somebody waits for goes on trying the servers, unless it is told otherwise. */
export const DEFAULT_PATIENCE_MS = 30_000;

/** The masterchain block that a moment names. It has hashes only if the caller gave them. */
export function toMasterBlock(moment: Moment): BlockId {
  if (typeof moment === 'number') return { ...MASTER_SHARD, seqno: moment };
  if (isBlock(moment) && sameShard(moment, MASTER_SHARD)) return moment;
  const given = isBlock(moment) ? `the shard block ${formatBlockId(moment)}` : 'a time';
  throw new ShardkeepError(
    'BAD_ARGUMENT',
    `The network cannot be read at ${given}. Give a masterchain block or its seqno.`,
  );
}

/** The proved id of the wanted masterchain block, or else of the head. It does not wait for a block that is yet to come. */
export async function pinBlock(
  network: ProvenNetwork,
  wanted: BlockId | undefined,
  signal: AbortSignal | undefined,
): Promise<BlockId> {
  const head = await network.head({ signal });
  if (!wanted) return head;
  if (wanted.seqno > head.seqno) {
    throw new ShardkeepError(
      'BLOCK_NOT_FOUND',
      `No server has block ${formatBlockId(wanted)} yet. The newest is ${head.seqno}.`,
    );
  }
  const proved = await network.masterBlockId(wanted.seqno, signal);
  if (fitsBlock(wanted, proved)) return proved;
  throw new ShardkeepError(
    'WRONG_BLOCK_ID',
    `Block ${formatFullBlockId(wanted)} is not this network's, which has ${formatFullBlockId(proved)}.`,
  );
}

export function fitsBlock(wanted: BlockId, found: BlockId): boolean {
  return wanted.rootHash === undefined ? wanted.seqno === found.seqno : sameBlock(wanted, found);
}
