import { newestFirst } from '../blocks/block-index';
import { type BlockId, checkBlockId, formatBlockId } from '../chain/block-id';
import { shardsOverlap } from '../chain/shard';
import { idOf, isDirect } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import { about } from '../support/errors';
import { plainBoc } from './block-saver';
import { requestDirect } from './request-direct';
import type { SaveTicket } from './save-jobs';

/** Stores a tree directly. What it shares with its shard's previous state is not written again. */
export function saveStateCells(
  runtime: Runtime,
  id: BlockId,
  boc: Uint8Array,
): Promise<SaveTicket & { isWritten: boolean }> {
  const { index, jobs } = runtime;
  return runtime.saveQueue.enqueue(boc.length, async () => {
    try {
      using table = await runtime.retryWhileUnavailable(async () =>
        runtime.decoder.decode(await plainBoc(runtime, boc), 'state'),
      );
      const { state, stateHash } = table.decoded;
      checkBlockId(id, state.id);
      const pending = index.findSame(id, stateHash);
      if (pending) await jobs.ended(pending.key);
      const record = index.findSame(id, stateHash);
      const bases = record?.state?.bases ?? previousStates(runtime, id);
      const save = { id, record, bases, stateHash, minRefMcSeqno: state.minRefMcSeqno };
      return {
        ...requestDirect(runtime, { ...save, source: 'cells' }, { table }),
        isWritten: !isDirect(record),
      };
    } catch (error) {
      throw about(`Block ${formatBlockId(id)}`, error);
    }
  });
}

/** The newest earlier state of the shard, or of both halves after a merge. */
function previousStates({ engine }: Runtime, id: BlockId): string[] {
  const earlier = engine.ledger
    .stored()
    .filter((record) => idOf(record).seqno < id.seqno && shardsOverlap(idOf(record), id))
    .sort(newestFirst);
  const otherHalf = earlier.find((record) => !shardsOverlap(idOf(record), idOf(earlier[0])));
  return [earlier.at(0), otherHalf].flatMap((record) => record?.key ?? []);
}
