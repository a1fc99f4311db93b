import type { BlockData } from '../blocks/block-data';
import type { BlockTransaction } from '../chain/block-transactions';
import type { BlockRecord } from '../journal/block-record';
import type { Databases } from '../workers/databases';
import type { Decoder, SharedTable } from '../workers/decoder';

/** Has a worker find the transactions of a block. */
export class BlockWalker {
  constructor(
    private readonly databases: Databases,
    private readonly decoder: Decoder,
    private readonly blockData: BlockData,
  ) {}

  /** It takes its share of the table before its first `await`. */
  async ofTable(table: SharedTable, isWatchedOnly = false): Promise<BlockTransaction[]> {
    using shared = table.share();
    const { workchain } = shared.decoded.state.id;
    const { main, pool } = this.databases;
    if (isWatchedOnly) return await main.call('readWatchedTransactions', shared.memory, workchain);
    // The first worker has the main database, which every save waits for.
    return await pool.call(pool.size - 1, 'readTransactions', shared.memory, workchain);
  }

  async ofRecord(record: BlockRecord): Promise<BlockTransaction[]> {
    using table = await this.decoder.decode(await this.blockData.read(record), 'block');
    return await this.ofTable(table);
  }
}
