// What a node keeps about blocks besides their states: handles, data and connections.

import { type BlockId, formatBlockId, formatFullBlockId, parseBlockId, toBlockId } from '../chain/block-id';
import { type BlockRecord, idOf, isStored, kindOf, type StateKind } from '../journal/block-record';
import { type Ledger } from '../journal/ledger';
import type { Components } from '../lifecycle/wiring';
import * as args from '../support/arguments';
import { about, ShardkeepError } from '../support/errors';

/** Any way to name a block. */
export type BlockRef = BlockHandle | BlockId | string;

export function idOfRef(block: BlockRef): BlockId {
  return block instanceof BlockHandle ? block.id : toBlockId(block);
}

/** A live view of what the store knows of one block. Once the block is collected, every flag reads false. */
export class BlockHandle {
  readonly #ledger: Ledger;
  readonly #id: BlockId;
  readonly #key: string;

  /** @internal */
  constructor(ledger: Ledger, record: BlockRecord) {
    this.#ledger = ledger;
    this.#id = idOf(record);
    this.#key = record.key;
  }

  get #record(): BlockRecord | undefined {
    const ledger = this.#ledger;
    return (
      ledger.get(this.#key) ?? ledger.at(this.#id).find(({ rootHash }) => rootHash === this.#id.rootHash)
    );
  }

  get id(): BlockId {
    return { ...(this.#record ? idOf(this.#record) : this.#id) };
  }

  get hasData(): boolean {
    return this.#record?.data?.kind === 'block';
  }

  /** The main database has its share of the state. */
  get mainSaved(): boolean {
    return this.#record?.mainSaved ?? false;
  }

  /** Every partition has sent `saved`. */
  get partitionsSaved(): boolean {
    return this.#record?.partitionsSaved ?? false;
  }

  /** The state can be loaded: it has both flags, or it is virtual. */
  get hasState(): boolean {
    return isStored(this.#record);
  }

  get stateKind(): StateKind | undefined {
    const record = this.#record;
    return isStored(record) ? kindOf(record) : undefined;
  }

  get refByMcSeqno(): number | undefined {
    return this.#record?.refByMcSeqno;
  }

  get isPinned(): boolean {
    return this.#record?.pinned ?? false;
  }
}

type HandleTools = Pick<
  Components,
  'engine' | 'index' | 'blockData' | 'blockSaver' | 'writeAccess' | 'journalFollower'
>;

function recordOf({ index, engine }: HandleTools, block: BlockRef): BlockRecord {
  engine.checkOpen();
  const id = idOfRef(block);
  const record = index.find(id);
  if (!record) {
    throw new ShardkeepError(
      'BLOCK_NOT_FOUND',
      `The store does not know block ${formatBlockId(id)}. It may have been collected.`,
    );
  }
  return record;
}

interface BlockMeta {
  refByMcSeqno?: number;
}

function checkMeta(call: string, meta: BlockMeta): BlockMeta {
  return args.checkOptions(call, args.unlessIndex(meta), { refByMcSeqno: args.OPTIONAL_COUNT });
}

export class BlockHandleStorage {
  readonly #tools: HandleTools;

  /** @internal */
  constructor(tools: HandleTools) {
    this.#tools = tools;
  }

  loadHandle(block: BlockRef): BlockHandle | undefined {
    const record = this.#tools.index.find(idOfRef(block));
    return record && new BlockHandle(this.#tools.engine.ledger, record);
  }

  /** A new handle becomes durable with the next save. */
  createOrLoadHandle(block: BlockRef, meta: BlockMeta = {}): BlockHandle {
    const { engine, index } = this.#tools;
    engine.checkOpen();
    const id = idOfRef(block);
    const key = index.ensureRecord(id, index.find(id), checkMeta('createOrLoadHandle', meta));
    return new BlockHandle(this.#tools.engine.ledger, engine.ledger.get(key)!);
  }

  /** GC keeps a pinned state, across restarts too. */
  async setPinned(block: BlockRef, pinned: boolean): Promise<void> {
    const { engine, writeAccess } = this.#tools;
    args.check('setPinned', 'pinned', pinned, args.BOOLEAN);
    // The note comes before any pause, so that a GC step that is asked for next sees it.
    engine.note(recordOf(this.#tools, block).key, { pinned });
    await writeAccess.ensure();
    await engine.journal.flush();
  }
}

export class BlockStorage {
  readonly #tools: HandleTools;

  /** @internal */
  constructor(tools: HandleTools) {
    this.#tools = tools;
  }

  /** Checks a block and keeps it, with its connections to the blocks before it. It does not apply it. */
  async storeBlockData(bytes: Uint8Array, meta: BlockMeta = {}): Promise<BlockHandle> {
    args.check('storeBlockData', 'the block', bytes, args.BYTES);
    const checked = checkMeta('storeBlockData', meta);
    const { engine, blockSaver } = this.#tools;
    return new BlockHandle(engine.ledger, await blockSaver.keepData(bytes, checked));
  }

  async loadBlockData(block: BlockRef): Promise<Buffer> {
    const { index, journalFollower } = this.#tools;
    if (journalFollower && !index.find(idOfRef(block))?.data) await journalFollower.catchUp();
    const record = recordOf(this.#tools, block);
    try {
      return Buffer.from(
        await this.#tools.blockData.read(
          record.data?.kind === 'block' ? record : { ...record, data: undefined },
        ),
      );
    } catch (error) {
      throw about(`Block ${formatBlockId(idOf(record))}`, error);
    }
  }
}

/** The second previous block exists after a merge, and the second next one after a split. */
export type BlockConnection = 'prev1' | 'prev2' | 'next1' | 'next2';

const CONNECTIONS = {
  prev1: ['prev', 0],
  prev2: ['prev', 1],
  next1: ['next', 0],
  next2: ['next', 1],
} as const;
const CONNECTION = args.oneOf(Object.keys(CONNECTIONS));

/** Saves set these themselves. */
export class BlockConnectionStorage {
  readonly #tools: HandleTools;

  /** @internal */
  constructor(tools: HandleTools) {
    this.#tools = tools;
  }

  loadConnection(block: BlockRef, connection: BlockConnection): BlockId | undefined {
    args.check('loadConnection', 'the connection', connection, CONNECTION);
    const [side, nth] = CONNECTIONS[connection];
    const text = this.#tools.index.find(idOfRef(block))?.[side]?.[nth];
    return text ? parseBlockId(text) : undefined;
  }

  /** It becomes durable with the next save. */
  storeConnection(block: BlockRef, connection: BlockConnection, other: BlockRef): void {
    args.check('storeConnection', 'the connection', connection, CONNECTION);
    const [side, nth] = CONNECTIONS[connection];
    const record = recordOf(this.#tools, block);
    const pair = [record[side]?.[0] ?? null, record[side]?.[1] ?? null];
    this.#tools.engine.note(record.key, { [side]: pair.with(nth, formatFullBlockId(idOfRef(other))) });
  }
}
