// A link proves one masterchain block from another that is trusted already. A forward link has the signatures of the
// validators that a key block names. A backward link shows the older block in the newer one's state.

import { type BlockId, formatBlockId, sameBlock } from '../chain/block-id';
import { stateHashOfBlock } from '../chain/block-proof';
import { MASTER_SHARD, sameShard } from '../chain/shard';
import { configOfKeyBlock, configOfState, earlierBlock } from './master-state';
import { badProof, openBlockProof, openProof, refusal } from './proof-cells';
import { checkSignatures, type SignatureSet } from './signatures';
import { readSignedHeader, type SignedHeader } from './signed-header';
import { readValidatorSet, type ValidatorSet } from './validators';

interface LinkEnds {
  toKeyBlock: boolean;
  from: BlockId;
  to: BlockId;
  /** The header of `to`. It is empty for a zerostate. */
  destProof: Buffer;
}

export interface ForwardLink extends LinkEnds {
  configProof: Buffer;
  signed: SignatureSet;
}

export interface BackwardLink extends LinkEnds {
  proof: Buffer;
  stateProof: Buffer;
}

export type Link = ForwardLink | BackwardLink;

/** Follows links from a trusted block, one after another. */
export class ProofChain {
  /**
   * `oldestSigners` is the seqno of the oldest block whose validators are believed. Without it, a chain could go back
   * to validators who have long left, and forward again along a branch that they have forged.
   */
  constructor(
    public reached: BlockId,
    private oldestSigners: number,
  ) {}

  /** False, with nothing done, for a link that rests on validators who are too old. Throws `BAD_PROOF` for a false one. */
  async follow(link: Link): Promise<boolean> {
    const { from, to } = link;
    try {
      if (!sameBlock(from, this.reached)) {
        throw badProof(
          `Its link does not start at ${formatBlockId(this.reached)}, where the last one ended.`,
        );
      }
      const isForward = 'signed' in link;
      if (!sameShard(to, MASTER_SHARD) || (isForward ? to.seqno <= from.seqno : to.seqno >= from.seqno)) {
        throw badProof(`Its link from ${formatBlockId(from)} leads the wrong way.`);
      }
      if (isForward) {
        if (from.seqno < this.oldestSigners) return false;
        await checkForwardLink(link);
      } else {
        const { isKeyBlock, prevKeySeqno } = checkBackwardLink(link);
        // To trust a block that is no key block is to trust the validators of its time.
        if (from.seqno === this.oldestSigners && !isKeyBlock) this.oldestSigners = prevKeySeqno;
      }
    } catch (error) {
      throw refusal(`block ${formatBlockId(to)}`, error);
    }
    this.reached = to;
    return true;
  }
}

/** Checks a TON block against the validators of the key block before it, and gives the weight that has signed. */
export function checkSignedBlock(
  block: BlockId,
  header: SignedHeader,
  signed: SignatureSet,
  set: ValidatorSet,
): Promise<bigint> {
  if (signed.validatorSetHash !== header.validatorSetHash || signed.catchainSeqno !== header.catchainSeqno) {
    throw badProof('Its signatures are of another session than its header names.');
  }
  return checkSignatures(block, signed, set, header.catchainSeqno);
}

async function checkForwardLink(link: ForwardLink): Promise<void> {
  const { from, to } = link;
  const header = readDestination(link);
  if (header.prevKeySeqno !== from.seqno) {
    throw badProof(
      `Its link starts at block ${from.seqno}, and the key block before it is ${header.prevKeySeqno}.`,
    );
  }
  const source = openBlockProof(link.configProof, from);
  const config = from.seqno === 0 ? configOfState(source) : configOfKeyBlock(source);
  await checkSignedBlock(to, header, link.signed, readValidatorSet(config, false));
}

/** Gives the header of the newer block. */
function checkBackwardLink(link: BackwardLink): SignedHeader {
  const { from, to } = link;
  const source = openBlockProof(link.proof, from);
  const state = openProof(link.stateProof, stateHashOfBlock(source.table, source.root), 'state');
  const listed = earlierBlock(state, to.seqno);
  if (!listed || !sameBlock(listed, to)) {
    throw badProof(`It is not among the blocks before ${formatBlockId(from)}.`);
  }
  if (to.seqno > 0) readDestination(link);
  return readSignedHeader(source, from);
}

function readDestination({ to, toKeyBlock, destProof }: LinkEnds): SignedHeader {
  const header = readSignedHeader(openBlockProof(destProof, to), to);
  if (header.isKeyBlock !== toKeyBlock) throw badProof('Its link is wrong about whether it is a key block.');
  return header;
}
