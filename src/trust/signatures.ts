// A masterchain block is proved when validators with more than two thirds of the weight have signed it.

import { hash } from 'node:crypto';
import type { BlockId } from '../chain/block-id';
import { blockIdToBytes, ID_BYTES } from '../chain/block-id-bytes';
import { isSignedBy, keyIdOf } from './ed25519';
import { badProof } from './proof-cells';
import { sessionValidators, shortHashOf, type Validator, type ValidatorSet } from './validators';

/** Under simplex, validators sign a vote for a candidate, and only the candidate names the block. */
export interface SimplexVote {
  sessionId: Buffer;
  slot: number;
  candidate: Buffer;
}

export interface SignatureSet {
  validatorSetHash: number;
  catchainSeqno: number;
  /** `signer` is the id of a validator's key, as hex. */
  signatures: { signer: string; signature: Buffer }[];
  simplex?: SimplexVote;
}

const hex = (digits: string): Buffer => Buffer.from(digits, 'hex');
const BLOCK_ID_TAG = hex('706e0bc5');
const DATA_TO_SIGN_TAG = hex('f83de3a8');
/** The length of the vote, the tag of a vote to finalise, and the tag of a candidate's id. */
const FINAL_VOTE_START = hex('2c05e1a7403fcd91b6');
export const BLOCK_CANDIDATE = 0xe8f9bcdc;
const EMPTY_CANDIDATE = 0x72b4d933;

/** The bytes that each validator signs. */
export function signedBytes(block: BlockId, simplex?: SimplexVote): Buffer {
  if (!simplex) return Buffer.concat([BLOCK_ID_TAG, hex(block.rootHash!), hex(block.fileHash!)]);
  const slot = Buffer.alloc(4);
  slot.writeUInt32LE(simplex.slot);
  const candidateHash = hash('sha256', simplex.candidate, 'buffer');
  return Buffer.concat([
    DATA_TO_SIGN_TAG,
    simplex.sessionId,
    FINAL_VOTE_START,
    slot,
    candidateHash,
    Buffer.alloc(3),
  ]);
}

/** Gives the weight that has signed. `session` is the number that the validators are shuffled and hashed with. */
export async function checkSignatures(
  block: BlockId,
  signed: SignatureSet,
  set: ValidatorSet,
  session: number,
): Promise<bigint> {
  const validators = sessionValidators(set, session);
  if (shortHashOf(validators, session) !== signed.validatorSetHash) {
    throw badProof('It is signed by another set of validators than the key block before it names.');
  }
  if (signed.simplex && !namesBlock(signed.simplex.candidate, block)) {
    throw badProof('Its signatures are for the candidate of another block.');
  }
  const signers = findSigners(signed, validators);
  const [weight, total] = [weightOf(signers), weightOf(validators)];
  if (3n * weight <= 2n * total) {
    throw badProof(
      `Its signers have too little weight: ${weight} of ${total}, and over two thirds are needed.`,
    );
  }
  const message = signedBytes(block, signed.simplex);
  const verdicts = await Promise.all(
    signers.map(({ key }, nth) => isSignedBy(key, message, signed.signatures[nth].signature)),
  );
  const forged = verdicts.indexOf(false);
  if (forged >= 0) throw badProof(`The signature of ${signed.signatures[forged].signer} is false.`);
  return weight;
}

function findSigners({ signatures }: SignatureSet, validators: readonly Validator[]): Validator[] {
  const byId = new Map(
    validators.map((validator) => [keyIdOf(hex(validator.key)).toString('hex'), validator]),
  );
  const seen = new Set<string>();
  return signatures.map(({ signer }) => {
    const validator = byId.get(signer);
    if (!validator) throw badProof(`The signer ${signer} is not a validator.`);
    if (seen.has(signer)) throw badProof(`The signer ${signer} is repeated.`);
    seen.add(signer);
    return validator;
  });
}

function namesBlock(candidate: Buffer, block: BlockId): boolean {
  return (
    candidate.subarray(4, 4 + ID_BYTES).equals(blockIdToBytes(block)) &&
    [BLOCK_CANDIDATE, EMPTY_CANDIDATE].includes(candidate.readUInt32LE())
  );
}

function weightOf(validators: readonly Validator[]): bigint {
  return validators.reduce((sum, { weight }) => sum + weight, 0n);
}
