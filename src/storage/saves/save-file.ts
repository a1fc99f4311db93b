import { basename } from 'node:path';
import { type BlockId, blockIdInName, withHashes } from '../../chain/block-id';
import { about, coded } from '../../errors';
import { type BlockRecord, idOf } from '../../journal/ledger';
import { abortedError, type Control } from '../../threads/control';
import { StateFile } from '../cells/state-file';
import { failureOf } from '../effect-runner';
import { abortingOnThrow, type ProgressOptions, reportProgress } from '../progress';
import type { Runtime } from '../runtime';
import type { Input } from '../temp-files';
import { requestDirect } from './request-direct';
import { checkBlockId } from './save-block';
import type { SaveTicket } from './save-jobs';

export interface SavedState {
  id: BlockId;
  stateHash: string;
}

/** Imports a state, unless the store has it. Aborting undoes the import. */
export async function saveStateFile(
  runtime: Runtime,
  input: Input,
  statedId: BlockId | undefined,
  given: ProgressOptions,
): Promise<SavedState> {
  const options = abortingOnThrow(given);
  const isPath = typeof input === 'string';
  const id = statedId ?? (isPath ? blockIdInName(basename(input)) : undefined);
  try {
    return await runtime.engine.job(options.signal, (control) =>
      // One at a time, so that two imports of one state cannot both find it missing.
      runtime.importing.run(() => importFile(runtime, input, id, options, control)),
    );
  } catch (error) {
    throw isPath ? about(input, error) : coded(error);
  }
}

async function importFile(
  runtime: Runtime,
  input: Input,
  statedId: BlockId | undefined,
  options: ProgressOptions,
  control: Control,
): Promise<SavedState> {
  const { engine, index, jobs } = runtime;
  await using temp = runtime.temp.scope();
  const source = await temp.source(input, options.signal);
  const file = await runtime.patiently(() => StateFile.open(runtime.stores, source, temp, control));
  const { header, fileHash } = file.survey;
  const { cellCount } = file.survey.index.header;
  if (statedId) checkBlockId(statedId, header.id);
  const id = statedId ?? header.id;
  using _progress = reportProgress(control, cellCount, options);

  // Only hashing tells a repeated import from a fork.
  const isTaken = engine.ledger.at(id).some(({ key }) => index.hasOrExpectsState(key));
  const knownHash = isTaken ? await runtime.patiently(() => file.hash()) : undefined;
  const findRecord = (): BlockRecord | undefined =>
    knownHash === undefined ? index.findUnused(id) : index.findSame(id, knownHash);
  for (let same = findRecord(); same && jobs.get(same.key); same = findRecord()) {
    await jobs.ended(same.key, options.signal);
  }

  /** A zerostate's id is made of its own hashes. The file hash depends on the serialiser, so a stated one stands. */
  function nameZerostate(rootHash: string): void {
    checkBlockId(id, { ...header.id, rootHash });
    index.ensureRecord(withHashes(id, rootHash, id.fileHash ?? fileHash), engine.ledger.get(ticket.key));
  }

  const save = { id, record: findRecord(), bases: [], stateHash: null, minRefMcSeqno: header.minRefMcSeqno };
  const acceptRoot = id.seqno === 0 ? nameZerostate : undefined;
  const ticket = requestDirect(runtime, { ...save, source: 'file' }, { file, acceptRoot });
  using _lease = runtime.leases.hold([ticket.key]);
  await finishOrUndo(runtime, ticket, options.signal);
  options.onProgress?.(cellCount, cellCount);
  const record = engine.ledger.get(ticket.key)!;
  return { id: { ...idOf(record) }, stateHash: record.state!.stateHash };
}

async function finishOrUndo(
  { engine }: Runtime,
  { key, done }: SaveTicket,
  signal: AbortSignal | undefined,
): Promise<void> {
  try {
    await engine.wait(done, signal);
  } catch (error) {
    if (engine.isClosing || !engine.actors.save(key)) throw error;
    engine.dispatch({ type: 'save.rejected', key, failure: failureOf(abortedError()) });
    await engine.wait(done);
  }
}
