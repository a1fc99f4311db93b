// Each call that the client makes: its bytes, and the reader of its reply. Nothing that is read here is proved yet.

import type { ProofBocs } from '../chain/account-proof';
import type { AccountAddress } from '../chain/address';
import { type BlockId, masterchainId, withHashes } from '../chain/block-id';
import { blockIdToBytes, ID_BYTES, SHORT_ID_BYTES } from '../chain/block-id-bytes';
import type { Link } from '../trust/links';
import type { SignatureSet } from '../trust/signatures';
import { CALL, REPLY } from './tags';
import * as tl from './tl';

export interface Call<T> {
  request: Buffer;
  replyTag: number;
  read(reply: tl.TlReader): T;
  /** How long the server may hold it before it starts on it. */
  waitMs?: number;
}

/** A server's own answer that it cannot serve a call. */
export class ServerError extends Error {
  constructor(
    readonly serverCode: number,
    text: string,
  ) {
    super(`error ${serverCode}, ${JSON.stringify(text.slice(0, MAX_ERROR_CHARACTERS))}`);
  }
}

export const MAX_LINKS = 16;
export const MAX_LIBRARIES = 16;
/** The mode of `getConfigAll` that adds the blocks that a contract can ask for. */
export const WITH_PREVIOUS_BLOCKS = 0x80;
const MAX_ERROR_CHARACTERS = 400;
const MAX_SIGNATURES = 65_535;
const [BY_SEQNO, WITH_TARGET] = [1, 1];

export function readReply<T>(call: Call<T>, bytes: Buffer): T {
  const reply = new tl.TlReader(bytes);
  if (reply.tag(call.replyTag, REPLY.error) === call.replyTag) return call.read(reply);
  throw new ServerError(reply.int32(), reply.bytes().toString());
}

export function onceAt<T>(seqno: number, waitMs: number, call: Call<T>): Call<T> {
  return { ...call, waitMs, request: tl.object(CALL.wait, tl.int32(seqno), tl.int32(waitMs), call.request) };
}

export const getMasterchainInfo: Call<{ head: BlockId; zerostate: BlockId }> = {
  request: tl.object(CALL.getMasterchainInfo),
  replyTag: REPLY.masterchainInfo,
  read(reply) {
    const head = reply.blockId();
    // The state's hash and the zerostate's workchain.
    reply.take(32 + 4);
    return { head, zerostate: withHashes(masterchainId(0), reply.hash(), reply.hash()) };
  },
};

export function lookupBlock(id: BlockId): Call<BlockId> {
  return {
    request: tl.object(CALL.lookupBlock, tl.int32(BY_SEQNO), blockIdToBytes(id).subarray(0, SHORT_ID_BYTES)),
    replyTag: REPLY.blockHeader,
    read: (reply) => reply.blockId(),
  };
}

export function getBlock(id: BlockId): Call<Buffer> {
  return {
    request: tl.object(CALL.getBlock, blockIdToBytes(id)),
    replyTag: REPLY.blockData,
    read: bytesAfter(ID_BYTES),
  };
}

export function getState(id: BlockId): Call<Buffer> {
  return {
    request: tl.object(CALL.getState, blockIdToBytes(id)),
    replyTag: REPLY.blockState,
    read: bytesAfter(ID_BYTES + 2 * 32),
  };
}

export function getBlockProof(known: BlockId, target: BlockId): Call<Link[]> {
  return {
    request: tl.object(
      CALL.getBlockProof,
      tl.int32(WITH_TARGET),
      blockIdToBytes(known),
      blockIdToBytes(target),
    ),
    replyTag: REPLY.partialBlockProof,
    read(reply) {
      // Where the links start and end, and whether they are complete, shows when they are followed.
      reply.take(4 + 2 * ID_BYTES);
      return reply.vector(MAX_LINKS, () => readLink(reply));
    },
  };
}

export function getAccountState(
  mcBlock: BlockId,
  { workchain, id }: AccountAddress,
): Call<ProofBocs<Buffer>> {
  return {
    request: tl.object(
      CALL.getAccountState,
      blockIdToBytes(mcBlock),
      tl.int32(workchain),
      Buffer.from(id, 'hex'),
    ),
    replyTag: REPLY.accountState,
    read: (reply) => ({
      shardProof: bytesAfter(2 * ID_BYTES)(reply),
      proof: reply.bytes(),
      state: reply.bytes(),
    }),
  };
}

export function getConfigAll(
  mcBlock: BlockId,
  mode: number,
): Call<Record<'stateProof' | 'configProof', Buffer>> {
  return {
    request: tl.object(CALL.getConfigAll, tl.int32(mode), blockIdToBytes(mcBlock)),
    replyTag: REPLY.configInfo,
    read: (reply) => ({ stateProof: bytesAfter(4 + ID_BYTES)(reply), configProof: reply.bytes() }),
  };
}

export function getLibraries(hashes: readonly string[]): Call<{ hash: string; boc: Buffer }[]> {
  return {
    request: tl.object(CALL.getLibraries, tl.vector(hashes.map((hash) => Buffer.from(hash, 'hex')))),
    replyTag: REPLY.libraryResult,
    read: (reply) => reply.vector(MAX_LIBRARIES, () => ({ hash: reply.hash(), boc: reply.bytes() })),
  };
}

export function sendMessage(boc: Uint8Array): Call<number> {
  return {
    request: tl.object(CALL.sendMessage, tl.bytes(boc)),
    replyTag: REPLY.sendMsgStatus,
    read: (reply) => reply.int32(),
  };
}

/** A reply starts by repeating what was asked. That proves nothing, so it is passed over. */
function bytesAfter(echoBytes: number): (reply: tl.TlReader) => Buffer {
  return (reply) => {
    reply.take(echoBytes);
    return reply.bytes();
  };
}

function readLink(reply: tl.TlReader): Link {
  const isForward = reply.tag(REPLY.forwardLink, REPLY.backwardLink) === REPLY.forwardLink;
  const ends = {
    toKeyBlock: reply.bool(),
    from: reply.blockId(),
    to: reply.blockId(),
    destProof: reply.bytes(),
  };
  return isForward
    ? { ...ends, configProof: reply.bytes(), signed: readSignatures(reply) }
    : { ...ends, proof: reply.bytes(), stateProof: reply.bytes() };
}

function readSignatures(reply: tl.TlReader): SignatureSet {
  const isSimplex = reply.tag(REPLY.ordinarySignatures, REPLY.simplexSignatures) === REPLY.simplexSignatures;
  const [first, second] = [reply.uint32(), reply.uint32()];
  const signatures = reply.vector(MAX_SIGNATURES, () => ({ signer: reply.hash(), signature: reply.bytes() }));
  // The two kinds have their first two fields in opposite orders.
  if (!isSimplex) return { validatorSetHash: first, catchainSeqno: second, signatures };
  const simplex = { sessionId: reply.take(32), slot: reply.uint32(), candidate: reply.bytes() };
  return { catchainSeqno: first, validatorSetHash: second, signatures, simplex };
}
