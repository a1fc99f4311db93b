import { type BlockId, checkBlockId, formatBlockId, formatFullBlockId, withHashes } from '../chain/block-id';
import type { Decoded } from '../chain/decode';
import { MASTERCHAIN } from '../chain/shard';
import { binaryKind } from '../input/unwrap';
import { type BlockRecord, isDirect, isStored } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import type { TableProvider } from '../states/virtual-state-cache';
import { about, ShardkeepError } from '../support/errors';
import { LIMITS } from '../support/limits';
import { optional } from '../support/promises';
import { isBytes } from '../support/realm';
import type { SharedTable } from '../workers/decoder';
import type { SaveTicket } from './save-jobs';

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
}

/** What the files around a block say of it. */
export interface BlockNames {
  /** What its archive calls it. */
  statedId?: BlockId;
  /** The file hashes that the other blocks give, by root hash. */
  fileHashes?: ReadonlyMap<string, string>;
}

/** Resolves once the save has begun. */
export function saveBlock(
  runtime: Runtime,
  bytes: Uint8Array,
  hint: StoreHint,
  { statedId, fileHashes }: BlockNames = {},
): Promise<SaveTicket> {
  return runtime.saveQueue.enqueue(bytes.length, async () => {
    using table = await decodeBlock(runtime, bytes);
    const found = blockIdOf(table.decoded);
    if (statedId) checkBlockId(statedId, found);
    const fileHash = fileHashes?.get(table.decoded.rootHash);
    const id = fileHash ? { ...found, fileHash } : await runtime.fileHashes.trueId(statedId ?? found);
    return await requestUpdate(runtime, table, { id, prev: table.decoded.header!.prev, hint });
  });
}

export async function decodeBlock(runtime: Runtime, bytes: Uint8Array): Promise<SharedTable> {
  const boc = await plainBoc(runtime, bytes);
  return runtime.retryWhileUnavailable(() => runtime.decoder.decode(boc, 'block'));
}

/** Takes off a text encoding or compression, if there is one. */
export async function plainBoc({ engine, databases, temp }: Runtime, bytes: Uint8Array): Promise<Uint8Array> {
  if (!isBytes(bytes)) {
    throw new ShardkeepError('BAD_ARGUMENT', 'Give the bytes of a BOC, as a Buffer or a Uint8Array.');
  }
  if (binaryKind(Buffer.from(bytes.subarray(0, 4))) === 'boc') return bytes;
  await using files = temp.scope();
  const { source, kind } = await engine.job(undefined, async (control) =>
    databases.pool.call(0, 'unwrap', await files.source(bytes), files.overflow(LIMITS.blockBytes), control),
  );
  if (kind === 'archive') {
    throw new ShardkeepError('NOT_A_BLOCK', 'This is an archive, not a block. Give it to applyFiles.');
  }
  if ('bytes' in source) return source.bytes;
  throw new ShardkeepError(
    'LIMIT_EXCEEDED',
    `It unpacks to more than ${LIMITS.blockBytes} bytes, which is the limit.`,
  );
}

export function blockIdOf({ state, rootHash, fileHash }: Decoded): BlockId {
  return withHashes(state.id, rootHash, fileHash);
}

/** Starts the save of a decoded block or update, or joins the one that there is. */
export async function requestUpdate(
  runtime: Runtime,
  table: SharedTable,
  save: UpdateSave,
): Promise<SaveTicket> {
  try {
    const earlier = runtime.index.findSame(save.id, table.decoded.stateHash);
    if (earlier && runtime.jobs.isInDoubt(earlier.key)) await runtime.jobs.ended(earlier.key);
    const ticket = request(runtime, table, save);
    const { header } = table.decoded;
    if (!header) return ticket;
    // Only a block that proves to be good is believed about the blocks that it names.
    const done = ticket.done.then(async () => {
      const { engine, fileHashes } = runtime;
      if (fileHashes.learnFrom(header)) await engine.track(engine.journal.flush());
    });
    return { ...ticket, done: optional(done) };
  } catch (error) {
    throw about(`Block ${formatBlockId(save.id)}`, error);
  }
}

function request(
  { engine, index, jobs, blockData, settings }: Runtime,
  table: SharedTable,
  { id, prev, hint, tables }: UpdateSave,
): SaveTicket {
  engine.checkOpen();
  const { stateHash, state, oldRoots, header } = table.decoded;
  const refByMcSeqno = checkedCount(id.workchain === MASTERCHAIN ? id.seqno : hint.refByMcSeqno);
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
    index.ensureRecord(id, record, { refByMcSeqno, prev: prev.map(formatFullBlockId), data });
  const key = record ? note() : blockData.withNewRecord(kind, table.memory.boc, note);
  const storeData = async (): Promise<void> => {
    if (!engine.ledger.get(key)?.data) await blockData.put(key, kind, table.memory.boc);
  };
  const { step, maxNewCells } = settings;
  return jobs.request(
    {
      key,
      source: 'block',
      bases,
      stateHash,
      minRefMcSeqno: state.minRefMcSeqno,
      isNew: !record,
      isTopBlock,
      step,
      maxNewCells,
    },
    { table: table.share(), tables, storeData },
  );
}

/** For a seqno or a count from a caller. */
export function checkedCount(count: number | undefined): number | undefined {
  if (count === undefined || (Number.isSafeInteger(count) && count >= 0)) return count;
  throw new ShardkeepError('BAD_ARGUMENT', `${String(count)} is not a whole number of 0 or more.`);
}
