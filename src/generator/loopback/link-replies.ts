// The links of `getBlockProof`, true or false.

import { blockIdToBytes } from '../../chain/block-id-bytes';
import { REPLY, SERVER_ERROR } from '../../liteclient/tags';
import * as tl from '../../liteclient/tl';
import type { SignatureSet } from '../../trust/signatures';
import type { Head } from '../generator';
import { Committee } from '../signed/committee';
import { bocOf, proveEarlierBlock, proveHeader, proveKeyBlock } from '../signed/proofs';
import type { SignedChain } from '../signed/signed-chain';
import { type Lie, Refusal } from './misbehaviour';

/** The blocks that a proof passes, both ends included. Forward, it goes from key block to key block. */
export function wayBetween(
  { keyBlocks }: SignedChain,
  known: Head,
  target: Head,
  lie: Lie | undefined,
): Head[] {
  if (target.id.seqno <= known.id.seqno) return [...new Set([known, target])];
  const start =
    lie === 'replacedValidators' ? 0 : keyBlocks.findLastIndex(({ id }) => id.seqno <= known.id.seqno);
  const keys = keyBlocks.slice(start).filter(({ id }) => id.seqno < target.id.seqno);
  return [...(keys[0] === known ? [] : [known]), ...keys, target];
}

export function writeLink(chain: SignedChain, from: Head, to: Head, lie: Lie | undefined): Buffer {
  const proof = (...roots: Parameters<typeof bocOf>): Buffer => tl.bytes(bocOf(...roots));
  const ends = [
    tl.bool(chain.keyBlocks.includes(to)),
    blockIdToBytes(lie === 'brokenLink' ? { ...from.id, fileHash: to.id.fileHash } : from.id),
    blockIdToBytes(to.id),
    to.root ? proof(proveHeader(to)) : tl.bytes(Buffer.alloc(0)),
  ];
  if (to.id.seqno < from.id.seqno) {
    return tl.object(
      REPLY.backwardLink,
      ...ends,
      proof(proveHeader(from)),
      proof(proveEarlierBlock(from, to.id.seqno)),
    );
  }
  if (chain.hardForks.includes(to.id)) {
    throw new Refusal(SERVER_ERROR.general, 'a hard fork has no signatures');
  }
  return tl.object(
    REPLY.forwardLink,
    ...ends,
    proof(proveKeyBlock(from)),
    writeSignatures(signaturesFor(chain, from, to, lie)),
  );
}

function signaturesFor(chain: SignedChain, from: Head, { id }: Head, lie: Lie | undefined): SignatureSet {
  if (lie === 'otherCandidate') return chain.signaturesOf(id, { signed: from.id, isSimplex: true });
  const set = chain.signaturesOf(id);
  const { signatures, catchainSeqno, simplex } = set;
  const heaviest = signatures.at(-1)!;
  switch (lie) {
    case 'tooLittleWeight':
      return { ...set, signatures: signatures.slice(0, signatures.length >> 1) };
    case 'repeatedSigner':
      return { ...set, signatures: [heaviest, ...signatures.map(() => heaviest)] };
    case 'unknownSigner': {
      const stranger = new Committee('stranger', 1).sign(id, catchainSeqno, simplex !== undefined);
      return { ...set, signatures: [...signatures, ...stranger.signatures] };
    }
    case 'forgedSignature':
      return {
        ...set,
        signatures: signatures.with(-1, {
          ...heaviest,
          signature: heaviest.signature.with(0, ~heaviest.signature[0]) as Buffer,
        }),
      };
    default:
      return set;
  }
}

function writeSignatures({ validatorSetHash, catchainSeqno, signatures, simplex }: SignatureSet): Buffer {
  const [setHash, session] = [tl.int32(validatorSetHash), tl.int32(catchainSeqno)];
  const list = tl.vector(
    signatures.map(({ signer, signature }) =>
      Buffer.concat([Buffer.from(signer, 'hex'), tl.bytes(signature)]),
    ),
  );
  if (!simplex) return tl.object(REPLY.ordinarySignatures, setHash, session, list);
  const { sessionId, slot, candidate } = simplex;
  return tl.object(
    REPLY.simplexSignatures,
    session,
    setHash,
    list,
    sessionId,
    tl.int32(slot),
    tl.bytes(candidate),
  );
}
