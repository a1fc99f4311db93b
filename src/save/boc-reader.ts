import type { TableKind } from '../chain/decode';
import type { Engine } from '../engine/engine';
import type { TempFileStorage } from '../input/temp-files';
import { binaryKind } from '../input/unwrap';
import { ShardkeepError } from '../support/errors';
import { LIMITS } from '../support/limits';
import { isBytes } from '../support/realm';
import type { Decoder, SharedTable } from '../workers/decoder';
import type { ThreadPool } from '../workers/pool';

/** Turns the bytes that a caller gives into a checked and hashed table. */
export class BocReader {
  constructor(
    private readonly engine: Engine,
    private readonly pool: ThreadPool,
    readonly decoder: Decoder,
    private readonly temp: TempFileStorage,
  ) {}

  async decode(bytes: Uint8Array, kind: TableKind): Promise<SharedTable> {
    const boc = await this.plain(bytes);
    return this.engine.retryWhileUnavailable(() => this.decoder.decode(boc, kind));
  }

  /** Takes off a text encoding or compression, if there is one. */
  async plain(bytes: Uint8Array): Promise<Uint8Array> {
    if (!isBytes(bytes)) {
      throw new ShardkeepError('BAD_ARGUMENT', 'Give the bytes of a BOC, as a Buffer or a Uint8Array.');
    }
    if (binaryKind(Buffer.from(bytes.subarray(0, 4))) === 'boc') return bytes;
    await using files = this.temp.scope();
    const { source, kind } = await this.engine.job(undefined, async (control) =>
      this.pool.call(0, 'unwrap', await files.source(bytes), files.overflow(LIMITS.blockBytes), control),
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
}
