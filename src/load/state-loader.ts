import { stateNotFound } from '../blocks/block-index';
import { type BlockId, blockIn, formatBlockId, parseBlockId, toBlockId } from '../chain/block-id';
import { isDirect, isStored } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import {
  type GetMerkleUpdate,
  type MerkleUpdateInput,
  providerOf,
  saveUpdate,
  updateIn,
} from '../save/update-saver';
import { ShardState } from '../storage/shard-state';
import type { WaitOptions } from '../support/control';
import { StateReader } from './state-reader';

export interface LoadHint extends WaitOptions {
  /** Do not wait for a direct store of this state to finish, if it can be read from memory. */
  allowIgnoreDirect?: boolean;
}

interface Step {
  id: BlockId;
  prev: BlockId[];
  update: MerkleUpdateInput | undefined;
}

/** Opens a stored state, joins its save, or builds it from updates that lie within one step of a stored state. */
export async function loadState(
  runtime: Runtime,
  id: BlockId,
  hint: LoadHint,
  getMerkleUpdate?: GetMerkleUpdate,
): Promise<ShardState> {
  const { engine, index, jobs } = runtime;
  engine.checkOpen();
  const tables = providerOf(runtime, getMerkleUpdate);
  if (!isKnown(runtime, id)) {
    const steps = await engine.wait(
      findSteps(runtime, id, runtime.settings.step, getMerkleUpdate),
      hint.signal,
    );
    if (!steps) throw stateNotFound(formatBlockId(id));
    for (const { update, ...step } of steps) {
      await engine.wait(
        saveUpdate(runtime, { ...step, hint: {}, tables }, () => update),
        hint.signal,
      );
    }
  }

  const record = index.find(id);
  if (!record || !index.hasOrExpectsState(record.key)) throw stateNotFound(formatBlockId(id));
  using _lease = runtime.leases.hold([record.key]);
  if (!isStored(record)) {
    const { applied, done } = jobs.join(record.key);
    await engine.wait(
      hint.allowIgnoreDirect && updatesSinceDirect(runtime, record.key) <= runtime.settings.step
        ? applied
        : done,
      hint.signal,
    );
  }
  return new ShardState(await StateReader.open(runtime, record.key, tables, hint.signal));
}

function isKnown({ index }: Runtime, id: BlockId): boolean {
  const record = index.find(id);
  return record !== undefined && index.hasOrExpectsState(record.key);
}

function updatesSinceDirect(runtime: Runtime, key: string): number {
  if (isDirect(runtime.engine.ledger.get(key))) return 0;
  return 1 + Math.max(0, ...runtime.index.rebuiltFrom(key).map((base) => updatesSinceDirect(runtime, base)));
}

/** The updates that lead to a block, oldest first. Undefined if one is missing, or more than `reach` lie in a row. */
async function findSteps(
  runtime: Runtime,
  id: BlockId,
  reach: number,
  getMerkleUpdate: GetMerkleUpdate | undefined,
): Promise<Step[] | undefined> {
  if (isKnown(runtime, id)) return [];
  if (reach === 0 || id.seqno === 0) return undefined;
  const record = runtime.index.find(id);
  const found = await getMerkleUpdate?.({ ...id });
  if (!found && !record?.data) return undefined;

  const connected = record?.prev?.flatMap((text) => (text ? [parseBlockId(text)] : []));
  const prev =
    found && 'prev' in found ? found.prev.map(toBlockId) : (connected ?? [blockIn(id, id.seqno - 1)]);
  const steps: Step[] = [];
  for (const parent of prev) {
    const earlier = await findSteps(runtime, parent, reach - 1, getMerkleUpdate);
    if (!earlier) return undefined;
    steps.push(...earlier);
  }
  return [...steps, { id, prev, update: found && updateIn(found) }];
}
