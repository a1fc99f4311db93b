// Says which blocks of a run are proved. A masterchain block needs its validators' signatures. A shard block needs a
// proved masterchain block that names it, or names a block that leads back to it.

import { type BlockId, formatBlockId, formatFullBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { shardTopsOf } from '../journal/block-record';
import { about } from '../support/errors';
import { badProof } from '../trust/proof-cells';
import type { OrderedBlock } from './chain-order';
import { GivenBlocks } from './given-blocks';
import type { Listing } from './input-files';
import { MasterProver } from './master-prover';
import type { TrustAnchors } from './trust-anchors';

export class ProofChecker {
  private readonly given: GivenBlocks;
  private readonly masters: MasterProver;
  private readonly cutOffFiles: Set<string>;
  /** Blocks come in chain order, so only those of one masterchain block are held. */
  private round: { mcSeqno: number; proved: Map<OrderedBlock, BlockId> } | undefined;

  /** `checkGoingOn` throws once the run is to end. */
  constructor(
    private readonly anchors: TrustAnchors,
    blocks: readonly OrderedBlock[],
    { proofs, cutOff, ignoredFiles }: Listing,
    checkGoingOn: () => void,
  ) {
    this.given = new GivenBlocks(blocks, proofs);
    this.masters = new MasterProver(anchors, this.given, ignoredFiles, checkGoingOn);
    this.cutOffFiles = new Set(cutOff.map(({ name }) => name));
  }

  /** The block's proved id. Undefined for one that is to be left out: a rival, or one whose proof may be yet to come. */
  async provedId(block: OrderedBlock): Promise<BlockId | undefined> {
    const mcSeqno = block.hint.refByMcSeqno;
    if (mcSeqno === undefined) return undefined;
    if (this.round?.mcSeqno !== mcSeqno) this.round = { mcSeqno, proved: await this.proveRound(mcSeqno) };
    const { proved } = this.round;
    if (proved.has(block) || block.header.id.workchain !== MASTERCHAIN) return proved.get(block);

    const id = await this.masters.idAt(mcSeqno);
    const isExcused = id ? [...proved.values()].includes(id) : this.cutOffFiles.has(block.file.name);
    if (isExcused) return undefined;
    const reason = id
      ? `The block that is proved is ${formatFullBlockId(id)}.`
      : this.masters.explain(mcSeqno);
    throw about(
      block.file.name,
      badProof(`Block ${formatBlockId(block.header.id)} is not proved. ${reason}`),
    );
  }

  /** A masterchain block, and the shard blocks that it is the first to refer to. */
  private async proveRound(mcSeqno: number): Promise<Map<OrderedBlock, BlockId>> {
    const proved = new Map<OrderedBlock, BlockId>();
    const stored = this.anchors.storedAt(mcSeqno);
    const master = await this.masters.idAt(mcSeqno);
    const named = [...(master ? [master] : []), ...(stored ? shardTopsOf(stored) : [])];
    const seen = new Set<string>();
    for (const id of named) {
      const isInRound = this.given.at(id).some(({ hint }) => hint.refByMcSeqno === mcSeqno);
      if (!isInRound || seen.has(id.rootHash!)) continue;
      seen.add(id.rootHash!);
      for (const { block, header } of await this.given.matching(id)) {
        proved.set(block, id);
        named.push(...(id.workchain === MASTERCHAIN ? header.shardTops : header.prev));
      }
    }
    return proved;
  }
}
