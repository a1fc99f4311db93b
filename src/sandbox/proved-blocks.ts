import type { Tree } from '../chain/account-proof';
import type { BlockId } from '../chain/block-id';
import { VERSION_PARAM } from '../chain/config-params';
import { listedSeqnos, type PreviousBlocks, VERSION_WITH_HUNDREDS } from '../load/previous-blocks';
import { hasCode } from '../support/errors';
import { configParam, earlierBlock, lastKeyBlock } from '../trust/master-state';

/** The blocks that a contract can ask for, out of a proof of the state after `own`. Undefined if it prunes any of them. */
export function provedPreviousBlocks(
  { state, config }: Record<'state' | 'config', Tree>,
  own: BlockId,
): PreviousBlocks | undefined {
  const everyNth = (step: number): BlockId[] =>
    listedSeqnos(own.seqno, step).flatMap(
      (seqno) => (seqno === own.seqno ? own : earlierBlock(state, seqno)) ?? [],
    );
  try {
    const version = configParam(config, VERSION_PARAM)?.skip(8).uint(32) ?? 0;
    const prevKeyBlock = lastKeyBlock(state, own);
    return (
      prevKeyBlock && {
        lastMcBlocks: everyNth(1),
        prevKeyBlock,
        ...(version >= VERSION_WITH_HUNDREDS && { lastMcBlocks100: everyNth(100) }),
      }
    );
  } catch (error) {
    if (hasCode(error, 'PARTIAL_STATE')) return undefined;
    throw error;
  }
}
