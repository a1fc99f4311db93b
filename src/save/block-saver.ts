import type { BlockData } from '../blocks/block-data';
import type { BlockIndex } from '../blocks/block-index';
import type { FileHashes } from '../blocks/file-hashes';
import { type BlockId, checkBlockId, formatBlockId, formatFullBlockId, withHashes } from '../chain/block-id';
import type { Decoded } from '../chain/decode';
import { MASTERCHAIN } from '../chain/shard';
import { stateFactsOf } from '../chain/state-header';
import type { Engine } from '../engine/engine';
import { type BlockRecord, isDirect, isStored } from '../journal/block-record';
import type { TableProvider } from '../states/virtual-state-cache';
import { about } from '../support/errors';
import { optional } from '../support/promises';
import type { SharedTable } from '../workers/decoder';
import type { BocReader } from './boc-reader';
import type { SaveJobs, SaveTicket } from './save-jobs';
import type { SaveQueue } from './save-queue';

export interface StoreHint {
  /** The block is the newest of its shard in some masterchain block. Its state is stored directly. */
  isTopBlock?: boolean;
  /** The masterchain block that first refers to it. */
  refByMcSeqno?: number;
}

export interface UpdateSave {
  id: BlockId;
  prev: BlockId[];
  hint: StoreHint;
  tables?: TableProvider;
  isUndelivered?: boolean;
  isProved?: boolean;
}

/** What a run over files knows of one of its blocks. */
export interface BlockContext {
  /** The run has an `onBlock` callback, which must get this block even if the run ends first. */
  isUndelivered?: boolean;
  /** It is a masterchain block, and `statedId` has been proved from a global config. */
  isProved?: boolean;
  /** What its archive calls it. */
  statedId?: BlockId;
  /** The file hashes that the other blocks give, by root hash. */
  fileHashes?: ReadonlyMap<string, string>;
  /** What `decodeAhead` gave for it. The caller keeps it until the save has begun. */
  decoded?: SharedTable | Promise<SharedTable | undefined>;
}

/** Where the save of a block begins. From the request on, the save machine drives it. */
export class BlockSaver {
  constructor(
    private readonly engine: Engine,
    private readonly index: BlockIndex,
    private readonly blockData: BlockData,
    private readonly fileHashes: FileHashes,
    private readonly bocs: BocReader,
    private readonly queue: SaveQueue,
    private readonly jobs: SaveJobs,
  ) {}

  /** Resolves once the save has begun. */
  save(
    bytes: Uint8Array,
    hint: StoreHint,
    { statedId, fileHashes, isUndelivered, isProved, decoded }: BlockContext = {},
  ): Promise<SaveTicket> {
    return this.queue.enqueue(bytes.length, async () => {
      using table = (await decoded)?.share() ?? (await this.bocs.decode(bytes, 'block'));
      const found = blockIdOf(table.decoded);
      if (statedId) checkBlockId(statedId, found);
      const fileHash = fileHashes?.get(table.decoded.rootHash);
      const id = fileHash ? { ...found, fileHash } : this.fileHashes.trueId(statedId ?? found);
      return await this.saveDecoded(table, {
        id,
        prev: table.decoded.header!.prev,
        hint,
        isUndelivered,
        isProved,
      });
    });
  }

  /** Like `save`, for a caller that has several small blocks on their way at once. Each is decoded before its turn. */
  async saveSmall(bytes: Uint8Array, hint: StoreHint, context: BlockContext): Promise<SaveTicket> {
    const decoded = this.decodeAhead(bytes).catch(() => undefined);
    try {
      return await this.save(bytes, hint, { decoded, ...context });
    } finally {
      (await decoded)?.[Symbol.dispose]();
    }
  }

  /** For a small block whose turn has not come. One worker decodes it, while the others decode its neighbours. */
  decodeAhead(bytes: Uint8Array): Promise<SharedTable> {
    return this.engine.track(this.bocs.decoder.decodeAlone(bytes, 'block'));
  }

  /** Starts the save of a decoded block or update, or joins the one that there is. */
  async saveDecoded(table: SharedTable, save: UpdateSave): Promise<SaveTicket> {
    const { engine, jobs } = this;
    try {
      const earlier = this.index.findSame(save.id, table.decoded.stateHash);
      if (earlier && jobs.isInDoubt(earlier.key)) await jobs.ended(earlier.key);
      const ticket = this.request(table, save);
      const { header } = table.decoded;
      if (!header) return ticket;
      // Only a block that proves to be good is believed about the blocks that it names.
      const done = ticket.done.then(async () => {
        if (this.fileHashes.learnFrom(header)) await engine.track(engine.journal.flush());
      });
      return { ...ticket, done: optional(done) };
    } catch (error) {
      throw about(`Block ${formatBlockId(save.id)}`, error);
    }
  }

  /** Checks a block and keeps its data, without applying it. Resolves with its record. */
  keepData(bytes: Uint8Array, hint: StoreHint): Promise<BlockRecord> {
    const { engine, index } = this;
    const keep = async (): Promise<BlockRecord> => {
      using table = await this.bocs.decode(bytes, 'block');
      const header = table.decoded.header!;
      const id = this.fileHashes.trueId(blockIdOf(table.decoded));
      const key = index.ensureRecord(id, index.findSame(id, table.decoded.stateHash), {
        refByMcSeqno: firstMcSeqnoOf(id, hint),
        prev: header.prev.map(formatFullBlockId),
        ...stateFactsOf(table.decoded.state, header.shardTops),
      });
      const record = engine.ledger.get(key)!;
      if (record.data?.kind !== 'block') await this.blockData.put(key, 'block', table.memory.boc);
      this.fileHashes.learnFrom(header);
      await engine.journal.flush();
      return record;
    };
    return this.queue.writeInTurn(() => engine.track(keep()));
  }

  private request(
    table: SharedTable,
    { id, prev, hint, tables, isUndelivered, isProved }: UpdateSave,
  ): SaveTicket {
    const { engine, index, jobs, blockData } = this;
    engine.checkOpen();
    const { stateHash, state, oldRoots, header } = table.decoded;
    const refByMcSeqno = firstMcSeqnoOf(id, hint);
    const record = index.findSame(id, stateHash);
    const isTopBlock = Boolean(hint.isTopBlock);
    if (record && (engine.actors.save(record.key) || isDirect(record) || (isStored(record) && !isTopBlock))) {
      return jobs.join(index.ensureRecord(id, record, { refByMcSeqno }));
    }

    const bases =
      record?.state?.bases ??
      prev.map((base, nth) =>
        index.findBase(base, oldRoots.length === prev.length ? oldRoots[nth].hash : undefined),
      );
    const kind = header ? 'block' : 'update';
    const note = (data?: BlockRecord['data']): string =>
      index.ensureRecord(id, record, {
        refByMcSeqno,
        prev: prev.map(formatFullBlockId),
        data,
        isUndelivered,
        isProved,
        zerostate: engine.ledger.get(bases[0])?.zerostate,
        ...stateFactsOf(state, header?.shardTops),
      });
    const key = record ? note() : blockData.withNewRecord(kind, table.memory.boc, note);
    const storeData = async (): Promise<void> => {
      if (!engine.ledger.get(key)?.data) await blockData.put(key, kind, table.memory.boc);
    };
    return jobs.request(
      {
        key,
        source: 'block',
        bases,
        stateHash,
        minRefMcSeqno: state.minRefMcSeqno,
        isNew: !record,
        isTopBlock,
      },
      { table: table.share(), tables, storeData },
    );
  }
}

function blockIdOf({ state, rootHash, fileHash }: Decoded): BlockId {
  return withHashes(state.id, rootHash, fileHash);
}

function firstMcSeqnoOf(id: BlockId, hint: StoreHint): number | undefined {
  return id.workchain === MASTERCHAIN ? id.seqno : hint.refByMcSeqno;
}
