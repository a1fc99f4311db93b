import type { BlockIndex } from '../blocks/block-index';
import { type BlockId, formatBlockId } from '../chain/block-id';
import type { BlockTransaction } from '../chain/block-transactions';
import type { Engine } from '../engine/engine';
import type { JournalFollower } from '../engine/journal-follower';
import { idOf } from '../journal/block-record';
import type { Leases } from '../states/leases';
import { about, ShardkeepError } from '../support/errors';
import type { BlockWalker } from './block-walker';
import { placeOf, timeOfName } from './index-rows';
import type { IndexTable } from './index-table';
import type { TransactionIndexer } from './indexer';

export interface Transaction {
  /** `WORKCHAIN:HEX`. */
  rawAddress: string;
  lt: bigint;
  /** Lower-case hex. */
  hash: string;
  /** These name the account's transaction before this one. The time is 0 if there is none. */
  prevLt: bigint;
  prevHash: string;
  block: BlockId;
  boc: Buffer;
}

export interface TransactionsOptions {
  /** The logical time of the first to give. By default, that is the account's last in the newest chain. */
  lt?: bigint;
  /** The hash that the first must have. It needs `lt`. */
  hash?: string;
  /** Only those with a greater logical time are given. */
  toLt?: bigint;
  /** 100 by default. */
  limit?: number;
}

interface Tools {
  engine: Engine;
  /** Only in a read-only store. */
  journalFollower: JournalFollower | undefined;
  index: BlockIndex;
  leases: Leases;
  walker: BlockWalker;
  transactionTable: IndexTable;
  transactionIndexer: TransactionIndexer;
}

const DEFAULT_LIMIT = 100;

export class TransactionReader {
  constructor(private readonly tools: Tools) {}

  /** Newest first. `findLast` is asked where the options name no first transaction. */
  async ofAccount(
    rawAddress: string,
    options: TransactionsOptions,
    findLast: () => Promise<{ lt: bigint; hash?: string }>,
  ): Promise<Transaction[]> {
    const { engine, transactionTable, transactionIndexer } = this.tools;
    const { toLt = 0n, limit = DEFAULT_LIMIT } = options;
    engine.checkOpen();
    // A caller may have heard of a transaction from the writer, or from another reader.
    if (this.tools.journalFollower) await this.tools.journalFollower.catchUp();
    // An index that an earlier run has written can be read without the setting.
    if (!transactionIndexer.isOn && (await engine.track(transactionTable.isEmpty()))) throw indexIsOff();
    let { lt, hash } = options.lt === undefined ? await findLast() : { lt: options.lt, hash: options.hash };
    const { cutoff } = transactionIndexer.pruner;
    const found: Transaction[] = [];
    while (lt > toLt && found.length < limit) {
      engine.checkOpen();
      const place = placeOf(rawAddress, lt);
      const candidates = await engine.track(engine.retryWhileUnavailable(() => transactionTable.at(place)));
      const matches = candidates.filter(
        ({ name, transaction }) =>
          timeOfName(name) >= cutoff && transaction.hash === (hash ?? transaction.hash),
      );
      if (new Set(matches.map(({ transaction }) => transaction.hash)).size > 1) {
        throw undecided(rawAddress, lt);
      }
      const match = matches.at(-1);
      if (!match && found.length === 0) throw notIndexed(rawAddress, lt, hash);
      if (!match) break;
      found.push(publicForm(match.transaction, match.block));
      if (match.transaction.prevLt >= lt) break;
      ({ prevLt: lt, prevHash: hash } = match.transaction);
    }
    return found;
  }

  async ofBlock(id: BlockId): Promise<Transaction[]> {
    const { engine, index, leases, walker, journalFollower } = this.tools;
    engine.checkOpen();
    if (journalFollower && !index.find(id)?.data) await journalFollower.catchUp();
    const record = index.find(id);
    if (record?.data?.kind !== 'block') {
      throw new ShardkeepError(
        'BLOCK_NOT_FOUND',
        `The store does not have the data of block ${formatBlockId(id)}: it was never given, or it was collected.`,
      );
    }
    using _lease = leases.hold(record.key);
    const transactions = await engine
      .track(engine.retryWhileUnavailable(() => walker.ofRecord(record)))
      .catch((error: unknown) => Promise.reject(about(`Block ${formatBlockId(id)}`, error)));
    return transactions.map((one) => publicForm(one, idOf(record)));
  }
}

/** It copies, so that a caller cannot change what is still to be written. */
function publicForm({ boc, ...fields }: BlockTransaction, block: BlockId): Transaction {
  return { ...fields, block: { ...block }, boc: Buffer.from(boc) };
}

export function indexIsOff(): ShardkeepError {
  return new ShardkeepError(
    'NOT_INDEXED',
    'The transaction index is off. Set transactions_keep in the configuration, to a span such as "30d" or to "all".',
  );
}

function undecided(rawAddress: string, lt: bigint): ShardkeepError {
  return new ShardkeepError(
    'AMBIGUOUS_BLOCK',
    `Two forks have a transaction of ${rawAddress} at logical time ${lt}, and the masterchain has not decided. Add the hash.`,
  );
}

function notIndexed(rawAddress: string, lt: bigint, hash: string | undefined): ShardkeepError {
  return new ShardkeepError(
    'NOT_INDEXED',
    `The index has no transaction of ${rawAddress} at logical time ${lt}${hash ? ` with the hash ${hash}` : ''}. It is older than what is kept, or its block was not indexed, or it is not the chain's.`,
  );
}
