import { beginCell, Cell, Dictionary } from '@ton/core';
import type { Head } from '#src/generator/generator';
import { bocOf, proveHeader, proveKeyBlock } from '#src/generator/signed/proofs';
import type { SignedChain } from '#src/generator/signed/signed-chain';
import type { SignatureSet } from '#src/trust/signatures';
import { tonPackage } from './archives';

/** A masterchain block's `proof_` entry, written with @ton/core. The weights of a committee are 1, 2, 3 and so on. */
export function archivedProof(
  chain: SignedChain,
  head: Head,
  signed: SignatureSet = chain.signaturesOf(head.id),
) {
  const { signatures, simplex } = signed;
  const list = Dictionary.empty(Dictionary.Keys.Uint(16), Dictionary.Values.BigUint(256 + 4 + 512));
  signatures.forEach(({ signer, signature }, nth) =>
    list.set(nth, BigInt(`0x${signer}5${signature.toString('hex')}`)),
  );
  const set = beginCell()
    .storeUint(simplex ? 0x12 : 0x11, 8)
    .storeUint(signed.validatorSetHash, 32)
    .storeUint(signed.catchainSeqno, 32)
    .storeUint(list.size, 32)
    .storeUint((list.size * (list.size + 1)) / 2, 64)
    .storeDict(list);
  if (simplex) {
    const rest = beginCell().storeBuffer(simplex.candidate.subarray(50));
    set.storeBuffer(simplex.sessionId).storeUint(simplex.slot, 32);
    set.storeRef(beginCell().storeBuffer(simplex.candidate.subarray(0, 50)).storeRef(rest));
  }
  const shown = chain.keyBlocks.includes(head) ? proveKeyBlock(head) : proveHeader(head);
  return beginCell()
    .storeBuffer(Buffer.from('c300ffffffff0000000000000000', 'hex'))
    .storeUint(head.id.seqno, 32)
    .storeBuffer(Buffer.from(head.id.rootHash + head.id.fileHash, 'hex'))
    .storeRef(Cell.fromBoc(bocOf(shown))[0])
    .storeMaybeRef(chain.hardForks.includes(head.id) ? null : set.endCell())
    .endCell()
    .toBoc();
}

/** A package as a node writes it. `proofOf` may give a false proof, or none. */
export function signedPackage(
  chain: SignedChain,
  heads: Head[],
  proofOf: (head: Head) => Buffer | undefined = (head) => archivedProof(chain, head),
) {
  return tonPackage(heads, (head) => (head.id.workchain === -1 ? proofOf(head) : undefined));
}
