import { type BlockIndex, stateNotFound } from '../blocks/block-index';
import { type BlockId, blockIn, formatBlockId, parseBlockId, toBlockId } from '../chain/block-id';
import { isDirect, isStored } from '../journal/block-record';
import type { SaveJobs } from '../save/save-jobs';
import {
  type GetMerkleUpdate,
  type MerkleUpdateInput,
  updateIn,
  type UpdateSaver,
} from '../save/update-saver';
import type { WaitOptions } from '../support/control';
import { type ReadTools, StateReader } from './state-reader';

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
export class StateLoader {
  /** `step` is `store_shard_state_step`. */
  constructor(
    private readonly tools: ReadTools,
    private readonly index: BlockIndex,
    private readonly jobs: SaveJobs,
    private readonly updateSaver: UpdateSaver,
    private readonly step: number,
  ) {}

  async open(id: BlockId, hint: LoadHint, getMerkleUpdate?: GetMerkleUpdate): Promise<StateReader> {
    const { index, updateSaver } = this;
    const { engine, leases, replica } = this.tools;
    engine.checkOpen();
    const tables = updateSaver.providerOf(getMerkleUpdate);
    if (replica && !this.isKnown(id)) await replica.follower.catchUp();
    if (!replica && !this.isKnown(id)) {
      const steps = await engine.wait(this.findSteps(id, this.step, getMerkleUpdate), hint.signal);
      if (!steps) throw stateNotFound(formatBlockId(id));
      for (const { update, ...step } of steps) {
        await engine.wait(
          updateSaver.save({ ...step, hint: {}, tables }, () => update),
          hint.signal,
        );
      }
    }

    const record = index.find(id);
    if (!record || !index.hasOrExpectsState(record.key)) throw stateNotFound(formatBlockId(id));
    using _lease = leases.hold(record.key);
    if (!isStored(record)) {
      const { applied, done } = this.jobs.join(record.key);
      const mayReadFromMemory = hint.allowIgnoreDirect && this.updatesSinceDirect(record.key) <= this.step;
      await engine.wait(mayReadFromMemory ? applied : done, hint.signal);
    }
    return await StateReader.open(this.tools, record.key, tables, hint.signal);
  }

  private isKnown(id: BlockId): boolean {
    const record = this.index.find(id);
    return record !== undefined && this.index.hasOrExpectsState(record.key);
  }

  private updatesSinceDirect(key: string): number {
    if (isDirect(this.tools.engine.ledger.get(key))) return 0;
    return 1 + Math.max(0, ...this.index.rebuiltFrom(key).map((base) => this.updatesSinceDirect(base)));
  }

  /** The updates that lead to a block, oldest first. Undefined if one is missing, or more than `reach` lie in a row. */
  private async findSteps(
    id: BlockId,
    reach: number,
    getMerkleUpdate: GetMerkleUpdate | undefined,
  ): Promise<Step[] | undefined> {
    if (this.isKnown(id)) return [];
    if (reach === 0 || id.seqno === 0) return undefined;
    const record = this.index.find(id);
    const found = await getMerkleUpdate?.({ ...id });
    if (!found && !record?.data) return undefined;

    const connected = record?.prev?.flatMap((text) => (text ? [parseBlockId(text)] : []));
    const prev =
      found && 'prev' in found ? found.prev.map(toBlockId) : (connected ?? [blockIn(id, id.seqno - 1)]);
    const steps: Step[] = [];
    for (const parent of prev) {
      const earlier = await this.findSteps(parent, reach - 1, getMerkleUpdate);
      if (!earlier) return undefined;
      steps.push(...earlier);
    }
    return [...steps, { id, prev, update: found && updateIn(found) }];
  }
}
