import { hash, type KeyObject, sign } from 'node:crypto';
import type { BlockId } from '../../chain/block-id';
import { blockIdToBytes } from '../../chain/block-id-bytes';
import { keyIdOf, keyPairOf } from '../../trust/ed25519';
import { BLOCK_CANDIDATE, type SignatureSet, signedBytes, type SimplexVote } from '../../trust/signatures';
import { sessionValidators, shortHashOf, type Validator } from '../../trust/validators';

/** The validators between two key blocks, with their private keys. The weights are 1, 2, 3 and so on. */
export class Committee {
  readonly validators: Validator[] = [];
  private readonly privateKeys: KeyObject[] = [];

  /** The keys follow from the name, so they are no secret. */
  constructor(
    private readonly name: string,
    size: number,
  ) {
    for (let nth = 0; nth < size; nth++) {
      const { privateKey, publicKey } = keyPairOf(hash('sha256', `${name}/${nth}`, 'buffer'));
      this.privateKeys.push(privateKey);
      this.validators.push({ key: publicKey.toString('hex'), weight: BigInt(nth + 1) });
    }
  }

  shortHash(catchainSeqno: number): number {
    return shortHashOf(
      sessionValidators({ validators: this.validators, isShuffled: true }, catchainSeqno),
      catchainSeqno,
    );
  }

  /** All of them sign, the lightest first. */
  sign(block: BlockId, catchainSeqno: number, isSimplex: boolean): SignatureSet {
    const simplex = isSimplex ? this.voteFor(block) : undefined;
    const message = signedBytes(block, simplex);
    const signatures = this.validators.map(({ key }, nth) => ({
      signer: keyIdOf(Buffer.from(key, 'hex')).toString('hex'),
      signature: sign(null, message, this.privateKeys[nth]),
    }));
    return { validatorSetHash: this.shortHash(catchainSeqno), catchainSeqno, signatures, simplex };
  }

  /** A real candidate goes on with the hash of its collated data and with its parent, which no client reads. */
  private voteFor(block: BlockId): SimplexVote {
    const candidate = Buffer.concat([Buffer.alloc(4), blockIdToBytes(block), Buffer.alloc(36)]);
    candidate.writeUInt32LE(BLOCK_CANDIDATE);
    return { sessionId: hash('sha256', this.name, 'buffer'), slot: block.seqno, candidate };
  }
}
