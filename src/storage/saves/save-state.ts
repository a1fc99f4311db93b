// Saves of whole states: from a file, or from a tree of cells.

import { basename } from 'node:path';
import type { SaveRequest } from '../../../machines/events';
import { type BlockId, blockIdInName, formatBlockId } from '../../chain/block-id';
import { shardsOverlap } from '../../chain/shard';
import type { StateHeader } from '../../chain/state-header';
import { about, coded } from '../../errors';
import { type BlockRecord, idOf, isDirect } from '../../journal/ledger';
import { abortedError, type Control } from '../../threads/control';
import { newestFirst } from '../block-index';
import { StateFile } from '../cells/state-file';
import { failureOf } from '../effect-runner';
import { type ProgressOptions, reportProgress } from '../progress';
import type { Runtime } from '../runtime';
import type { Input } from '../temp-files';
import { checkBlockId, plainBoc } from './save-block';
import type { SaveInput, SaveTicket } from './save-jobs';

export interface SavedState {
  id: BlockId;
  stateHash: string;
}

/** Imports a state, unless the store has it. Aborting undoes the import. */
export async function saveStateFile(
  runtime: Runtime,
  input: Input,
  statedId: BlockId | undefined,
  options: ProgressOptions,
): Promise<SavedState> {
  const isPath = typeof input === 'string';
  try {
    return await runtime.engine.job(options.signal, (control) =>
      // One at a time, so that two imports of one state cannot both find it missing.
      runtime.importing.run(() =>
        importFile(
          runtime,
          input,
          statedId ?? (isPath ? blockIdInName(basename(input)) : undefined),
          options,
          control,
        ),
      ),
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
  const file = await runtime.residency.use([], () => StateFile.open(runtime.stores, source, temp, control));
  const { header, fileHash } = file.survey;
  if (statedId) checkBlockId(statedId, header.id);
  const id = statedId ?? header.id;
  using _progress = reportProgress(control, file.survey.index.header.cellCount, options);

  // Only hashing tells a repeated import from a fork.
  const isTaken = engine.ledger.at(id).some(({ key }) => index.hasOrExpectsState(key));
  const knownHash = isTaken ? await runtime.residency.use([], () => file.hash()) : undefined;
  const findRecord = (): BlockRecord | undefined =>
    knownHash === undefined ? index.findUnused(id) : index.findSame(id, knownHash);
  for (let same = findRecord(); same && jobs.get(same.key); same = findRecord())
    await jobs.ended(same.key, options.signal);

  const ticket = requestDirect(
    runtime,
    id,
    findRecord(),
    header,
    { source: 'file', bases: [], stateHash: null },
    {
      file,
      acceptRoot(rootHash) {
        if (fileHash === undefined) return;
        // The file hash of a zerostate depends on how it was serialised, so a stated one stands.
        checkBlockId(id, { ...header.id, rootHash });
        index.ensureRecord(
          { ...id, rootHash, fileHash: id.fileHash ?? fileHash },
          engine.ledger.get(ticket.key),
        );
      },
    },
  );
  using _lease = runtime.leases.hold([ticket.key]);
  await engine.wait(ticket.done, options.signal).catch(async (error: unknown) => {
    if (!engine.isClosing && engine.actors.save(ticket.key)) {
      engine.dispatch({ type: 'save.rejected', key: ticket.key, failure: failureOf(abortedError()) });
      await engine.wait(ticket.done);
    }
    throw error;
  });
  options.onProgress?.(file.survey.index.header.cellCount, file.survey.index.header.cellCount);
  const record = engine.ledger.get(ticket.key)!;
  return { id: { ...idOf(record) }, stateHash: record.state!.stateHash };
}

/** Stores a tree directly. What it shares with its shard's previous state is not written again. */
export function saveStateCells(
  runtime: Runtime,
  id: BlockId,
  boc: Uint8Array,
): Promise<SaveTicket & { isWritten: boolean }> {
  const { index, jobs } = runtime;
  return runtime.admission.admit(boc.length, async () => {
    try {
      using table = await runtime.residency.use([], async () =>
        runtime.decoder.decode(await plainBoc(runtime, boc), 'state'),
      );
      const { state, stateHash } = table.decoded;
      checkBlockId(id, state.id);
      const pending = index.findSame(id, stateHash);
      if (pending) await jobs.ended(pending.key);
      const record = index.findSame(id, stateHash);
      const bases = record?.state?.bases ?? previousStates(runtime, id);
      return {
        ...requestDirect(runtime, id, record, state, { source: 'cells', bases, stateHash }, { table }),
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

function requestDirect(
  { engine, index, jobs, settings }: Runtime,
  id: BlockId,
  record: BlockRecord | undefined,
  { minRefMcSeqno }: StateHeader,
  what: Pick<SaveRequest, 'source' | 'bases' | 'stateHash'>,
  input: SaveInput,
): SaveTicket {
  engine.checkOpen();
  const key = index.ensureRecord(id, record);
  if (isDirect(record)) return jobs.join(key);
  const { step, maxNewCells } = settings;
  return jobs.request(
    { key, ...what, minRefMcSeqno, isNew: !record, isTopBlock: false, step, maxNewCells },
    { ...input, table: input.table?.share() },
  );
}
