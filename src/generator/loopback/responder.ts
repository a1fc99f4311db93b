// Answers a liteserver's calls from a signed chain. It has no sockets and no timers.

import { type BlockId, masterchainId, sameBlock } from '../../chain/block-id';
import { blockIdFromBytes, blockIdToBytes, ID_BYTES, SHORT_ID_BYTES } from '../../chain/block-id-bytes';
import { MASTERCHAIN, shardHolds } from '../../chain/shard';
import { MAX_LIBRARIES, MAX_LINKS, WITH_PREVIOUS_BLOCKS } from '../../liteclient/calls';
import { CALL, REPLY, SERVER_ERROR } from '../../liteclient/tags';
import * as tl from '../../liteclient/tl';
import { cell } from '../builder';
import type { Head } from '../generator';
import type { PlainCell } from '../plain-cell';
import { bocOf, proveAccount, proveConfig, proveHeader, proveShards } from '../signed/proofs';
import type { SignedChain } from '../signed/signed-chain';
import { wayBetween, writeLink } from './link-replies';
import { type Lie, Refusal } from './misbehaviour';

export interface ResponderSettings {
  lie?: Lie;
  /** It serves the blocks and states of this many masterchain blocks. Proofs of key blocks stay. */
  keepBlocks?: number;
  /** It admits to no masterchain block above this, as a server that lags. The lie `staleHead` makes that 1. */
  headSeqno?: number;
}

const NO_BYTES = tl.bytes(Buffer.alloc(0));
const FALSE_CELL = cell().uint(0xbad, 12).end();
const BOC_MAGIC = 'b5ee9c72';

export class Responder {
  /** The external messages that it has accepted. */
  readonly messages: Buffer[] = [];

  /** The settings are read anew for each call. */
  constructor(
    private readonly chain: SignedChain,
    private readonly settings: ResponderSettings,
  ) {}

  get headSeqno(): number {
    const { lie, headSeqno = lie === 'staleHead' ? 1 : Infinity } = this.settings;
    return Math.min(headSeqno, this.chain.master.id.seqno);
  }

  answer(request: Buffer): Buffer {
    try {
      return this.dispatch(new tl.TlReader(request));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return errorReply(error.code, error.message);
    }
  }

  private dispatch(call: tl.TlReader): Buffer {
    switch (call.uint32()) {
      case CALL.getMasterchainInfo:
        return this.masterchainInfo();
      case CALL.lookupBlock:
        call.uint32();
        return this.lookupBlock(blockIdFromBytes(Buffer.concat([call.take(SHORT_ID_BYTES)], ID_BYTES)));
      case CALL.getBlock:
        return this.block(call.blockId());
      case CALL.getState:
        return this.zerostate(call.blockId());
      case CALL.getBlockProof:
        call.uint32();
        return this.blockProof(call.blockId(), call.blockId());
      case CALL.getAccountState:
        return this.account(call.blockId(), call.int32(), call.hash());
      case CALL.getConfigAll:
        return this.config(call.uint32(), call.blockId());
      case CALL.getLibraries:
        return this.libraries(call.vector(MAX_LIBRARIES, () => call.hash()));
      case CALL.sendMessage:
        return this.acceptMessage(call.bytes());
      default:
        throw new Refusal(0, 'this server does not have that call');
    }
  }

  private masterchainInfo(): Buffer {
    const { id, state } = this.chain.masterAt(this.headSeqno) ?? this.chain.zerostates[0];
    const zerostate = this.chain.zerostates[0].id;
    const hashes = hex(zerostate.rootHash + zerostate.fileHash);
    return tl.object(
      REPLY.masterchainInfo,
      blockIdToBytes(id),
      hex(state.hashHex),
      tl.int32(MASTERCHAIN),
      hashes,
    );
  }

  private lookupBlock(wanted: BlockId): Buffer {
    const head = this.keptBlock(wanted);
    const id = this.settings.lie === 'wrongBlockId' ? { ...head.id, fileHash: head.id.rootHash } : head.id;
    return tl.object(REPLY.blockHeader, blockIdToBytes(id), tl.int32(0), boc(proveHeader(head)));
  }

  private block(id: BlockId): Buffer {
    const head = this.keptBlock(id);
    const bytes = this.settings.lie === 'wrongBlock' ? this.otherThan(head).bytes : head.bytes;
    return tl.object(REPLY.blockData, blockIdToBytes(id), tl.bytes(bytes));
  }

  private zerostate(id: BlockId): Buffer {
    const head = this.known(id);
    if (head.root) throw new Refusal(SERVER_ERROR.general, 'only zerostates are served');
    const bytes = this.settings.lie === 'wrongBlock' ? this.otherThan(head).bytes : head.bytes;
    return tl.object(
      REPLY.blockState,
      blockIdToBytes(id),
      hex(head.id.rootHash + head.id.fileHash),
      tl.bytes(bytes),
    );
  }

  private blockProof(knownId: BlockId, targetId: BlockId): Buffer {
    const { chain, settings } = this;
    // A server that lies about an id goes on to offer the true block's proof for it.
    const target = this.known(settings.lie === 'wrongBlockId' ? masterchainId(targetId.seqno) : targetId);
    const way = wayBetween(chain, this.known(knownId), target, settings.lie).slice(0, MAX_LINKS + 1);
    if (way.length > 1 && way[1].id.seqno < knownId.seqno) this.keptState(knownId);
    const links = way.slice(1).map((to, nth) => writeLink(chain, way[nth], to, settings.lie));
    const end = way.at(-1)!;
    return tl.object(
      REPLY.partialBlockProof,
      tl.bool(end === target),
      blockIdToBytes(knownId),
      blockIdToBytes(end.id),
      tl.vector(links),
    );
  }

  private account(mcBlock: BlockId, workchain: number, id: string): Buffer {
    const { lie } = this.settings;
    const master = this.keptState(mcBlock);
    const shard = [master, ...this.chain.shardsAt(mcBlock.seqno)].find((head) =>
      shardHolds(head.id, workchain, id),
    );
    const start = [
      blockIdToBytes(mcBlock),
      shard ? blockIdToBytes(shard.id) : Buffer.alloc(ID_BYTES),
      shard === master ? NO_BYTES : afterHeader(master, proveShards(master)),
    ];
    if (!shard) return tl.object(REPLY.accountState, ...start, NO_BYTES, NO_BYTES);
    const { proof, account } = proveAccount(shard, id, Number(lie === 'prunedAccount'));
    const isWithheld = lie === 'prunedAccount' || lie === 'hiddenAccount';
    const given = lie === 'wrongAccount' ? FALSE_CELL : account;
    return tl.object(
      REPLY.accountState,
      ...start,
      afterHeader(shard, proof),
      given && !isWithheld ? boc(given) : NO_BYTES,
    );
  }

  private config(mode: number, mcBlock: BlockId): Buffer {
    const master = this.keptState(mcBlock);
    const proof = proveConfig(
      master,
      (mode & WITH_PREVIOUS_BLOCKS) !== 0,
      Number(this.settings.lie === 'prunedConfig'),
    );
    const header = master.root ? boc(proveHeader(master)) : NO_BYTES;
    return tl.object(REPLY.configInfo, tl.int32(mode), blockIdToBytes(mcBlock), header, boc(proof));
  }

  private libraries(hashes: readonly string[]): Buffer {
    const entries = this.chain.libraries
      .filter(({ hashHex }) => hashes.includes(hashHex))
      .map((code) =>
        Buffer.concat([hex(code.hashHex), boc(this.settings.lie === 'wrongLibrary' ? FALSE_CELL : code)]),
      );
    return tl.object(REPLY.libraryResult, tl.vector(entries));
  }

  private acceptMessage(message: Buffer): Buffer {
    if (message.toString('hex', 0, 4) !== BOC_MAGIC) throw new Refusal(0, 'the message is no bag of cells');
    this.messages.push(Buffer.from(message));
    return tl.object(REPLY.sendMsgStatus, tl.int32(1));
  }

  /** A short id matches any hashes, as does one whose hashes are zeros. */
  private known(id: BlockId): Head {
    const entry = this.chain.find(id);
    const isShort = !/[^0]/.test(id.rootHash ?? '');
    if (entry && entry.round <= this.headSeqno && (isShort || sameBlock(id, entry.head.id))) {
      return entry.head;
    }
    throw new Refusal(SERVER_ERROR.notReady, 'no such block');
  }

  private keptBlock(id: BlockId): Head {
    const head = this.known(id);
    if (!head.root || this.isForgotten(id)) throw new Refusal(SERVER_ERROR.notReady, 'no such block');
    return head;
  }

  private keptState(id: BlockId): Head {
    const head = this.known(id);
    const hasLostShards = id.seqno > 0 && this.chain.shardsAt(id.seqno).length === 0;
    if (hasLostShards || this.isForgotten(id)) {
      throw new Refusal(SERVER_ERROR.collected, 'the state is collected');
    }
    return head;
  }

  private isForgotten(id: BlockId): boolean {
    return this.chain.find(id)!.round <= this.headSeqno - (this.settings.keepBlocks ?? Infinity);
  }

  private otherThan(head: Head): Head {
    return head === this.chain.master ? this.chain.shards[0] : this.chain.master;
  }
}

export function errorReply(code: number, message: string): Buffer {
  return tl.object(REPLY.error, tl.int32(code), tl.bytes(Buffer.from(message)));
}

function hex(digits: string): Buffer {
  return Buffer.from(digits, 'hex');
}

function boc(...roots: PlainCell[]): Buffer {
  return tl.bytes(bocOf(...roots));
}

/** A proof of a state, after the proof that the block leads to it. A zerostate has no block. */
function afterHeader(head: Head, stateProof: PlainCell): Buffer {
  return head.root ? boc(proveHeader(head), stateProof) : boc(stateProof);
}
