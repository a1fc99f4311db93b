import { type BlockId, formatBlockId, sameBlock } from '../chain/block-id';
import { ProofChain } from '../trust/links';
import { badProof } from '../trust/proof-cells';
import { getBlockProof } from './calls';
import type { Liteserver } from './liteserver';

/** Only replies that reach no newer key block count, so a proof across years of key blocks has no limit. */
const MAX_IDLE_REPLIES = 8;

/** Proves masterchain blocks from the newest key block that it knows, and moves that on as it goes. */
export class BlockProver {
  /** Until a key block is proved, this is the config's trusted block. */
  keyBlock: BlockId;

  constructor(
    private readonly trustedBlock: BlockId,
    provedEarlier: BlockId | undefined,
    private readonly onKeyBlock: (id: BlockId) => void,
  ) {
    this.keyBlock = provedEarlier && provedEarlier.seqno > trustedBlock.seqno ? provedEarlier : trustedBlock;
  }

  /** For a block that is not older than the key block. Only that block's validators and their successors count. */
  async proveNewer(server: Liteserver, target: BlockId, signal?: AbortSignal): Promise<void> {
    if (await this.follow(new ProofChain(this.keyBlock, this.keyBlock.seqno), server, target, signal)) return;
    throw badProof(`Its proof of block ${formatBlockId(target)} rests on validators who have been replaced.`);
  }

  /**
   * Starts at a recent block, because a backward link needs the state that it starts from. False if the server's way
   * leads through validators from before the config's trusted block.
   */
  proveOlder(server: Liteserver, target: BlockId, recent: BlockId, signal?: AbortSignal): Promise<boolean> {
    return this.follow(new ProofChain(recent, this.trustedBlock.seqno), server, target, signal);
  }

  private async follow(
    chain: ProofChain,
    server: Liteserver,
    target: BlockId,
    signal?: AbortSignal,
  ): Promise<boolean> {
    let newestKeySeqno = chain.reached.seqno;
    for (let idleReplies = 0; !sameBlock(chain.reached, target); idleReplies++) {
      if (chain.reached.seqno === target.seqno) {
        throw badProof(`It names another block as ${formatBlockId(target)} than the one that is proved.`);
      }
      if (idleReplies > MAX_IDLE_REPLIES) {
        throw badProof(`Its links never reach block ${formatBlockId(target)}.`);
      }
      for (const link of await server.call(getBlockProof(chain.reached, target), signal)) {
        if (!(await chain.follow(link))) return false;
        const { to, toKeyBlock } = link;
        // A key block beyond the target is left for later, or the target's server would look as if it were behind.
        if (!toKeyBlock || to.seqno <= newestKeySeqno || to.seqno > target.seqno) continue;
        [newestKeySeqno, idleReplies] = [to.seqno, 0];
        if (to.seqno > this.keyBlock.seqno) this.onKeyBlock((this.keyBlock = to));
      }
    }
    return true;
  }
}
