import type { SaveRequest } from '../../machines/events';
import type { BlockId } from '../chain/block-id';
import { type BlockRecord, isDirect } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import type { SaveInput, SaveTicket } from './save-jobs';

export interface DirectSave extends Pick<
  SaveRequest,
  'source' | 'bases' | 'stateHash' | 'minRefMcSeqno' | 'importId'
> {
  id: BlockId;
  /** The block's record, if it has one. No save of it may be under way. */
  record: BlockRecord | undefined;
  /** The key for a record that has to be made, in place of a fresh one. */
  newKey?: string;
}

/** Starts the save of a whole state, unless it is direct already. */
export function requestDirect(
  { engine, index, jobs, settings }: Runtime,
  { id, record, newKey, ...request }: DirectSave,
  input: SaveInput,
): SaveTicket {
  engine.checkOpen();
  const key = index.ensureRecord(id, record, {}, newKey);
  if (isDirect(record)) return jobs.join(key);
  const { step, maxNewCells } = settings;
  return jobs.request(
    { key, ...request, isNew: !record, isTopBlock: false, step, maxNewCells },
    { ...input, table: input.table?.share() },
  );
}
