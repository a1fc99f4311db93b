import type { Address, Cell } from '@ton/core';
import { checkChainProof, checkStateProof, type ProofBocs, type ProvenAccount } from '../chain/account-proof';
import { toAccountAddress } from '../chain/address';
import { type BlockId, toBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { badArgument, BOC, check, HASH, type Rule } from '../support/arguments';
import { toHash } from '../support/hash-text';
import { isBytes } from '../support/realm';

const CALL = 'checkAccountProof';
const PROOF: Rule = {
  expected: 'a Cell, the bytes of a BOC, or {shardProof, proof, state} as bytes or base64',
  accepts: (value) =>
    BOC.accepts(value) ||
    ['shardProof', 'proof', 'state']
      .map((field): unknown => Object(value)[field])
      .every((boc) => isBytes(boc) || typeof boc === 'string'),
};

/**
 * Gives the account that a proof shows, or undefined if it shows that there is none, and otherwise throws `BAD_PROOF`.
 * `trusted` is the full id of the masterchain block for a chain's proof, and the state hash for a state's.
 */
export function checkAccountProof(
  proof: ProofBocs<Uint8Array | string> | Cell | Uint8Array,
  address: Address | string,
  trusted: BlockId | string,
): ProvenAccount | undefined {
  check(CALL, 'the proof', proof, PROOF);
  const wanted = toAccountAddress(address);
  if (isBytes(proof) || 'toBoc' in proof) {
    check(CALL, 'the trusted state hash', trusted, HASH);
    return checkStateProof(isBytes(proof) ? proof : proof.toBoc(), wanted, toHash(trusted)!);
  }
  const mcBlock = toBlockId(trusted);
  if (mcBlock.workchain !== MASTERCHAIN || !mcBlock.rootHash) {
    throw badArgument(CALL, 'the trusted block must be a masterchain block, with its hashes.');
  }
  const bocs = {
    shardProof: bytesOf(proof.shardProof),
    proof: bytesOf(proof.proof),
    state: bytesOf(proof.state),
  };
  return checkChainProof(bocs, wanted, mcBlock).account;
}

function bytesOf(boc: Uint8Array | string): Uint8Array {
  return typeof boc === 'string' ? Buffer.from(boc, 'base64') : boc;
}
