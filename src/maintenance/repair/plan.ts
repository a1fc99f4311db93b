// Decides for each state whether it is whole, how to rebuild it, or that it is lost. A state is known by its hash, so
// any state or block that leads to that hash will do, wherever it comes from.

import { blockOfKey, MAIN, type SaveRequest } from '../../../machines/events';
import type { SaveContext } from '../../../machines/save';
import { formatBlockId } from '../../chain/block-id';
import { shardsOverlap } from '../../chain/shard';
import { type BlockRecord, idOf, isDirect, type StoredRecord } from '../../journal/block-record';
import { Ledger } from '../../journal/ledger';
import type { Given, GivenState } from './given';
import type { KnownBlock, KnownBlocks } from './known-blocks';
import { LostRecords } from './lost-records';
import type { StoreSurvey } from './store-survey';
import type { RepairTools } from './tools';

/** One step on the way to a state, in a scratch store. */
export type Step = { stateHash: string } & (
  | { from: 'store'; key: string }
  | { from: 'file'; state: GivenState }
  | { from: 'block'; block: KnownBlock; parents: string[] }
);

/** A direct state that some database lacks. It comes from its block on top of kept states, or else by a detour. */
export type Rebuild = { record: StoredRecord } & ({ block: KnownBlock; bases: string[] } | { steps: Step[] });

export interface Plan {
  /** The records as they will be. */
  ledger: Ledger;
  /** The keys of all states that were wanted before the repair, the dropped ones included. */
  wanted: Set<string>;
  /** Each comes after those that it builds on. */
  rebuilds: Rebuild[];
  /** The block of each record that has one. */
  data: Map<string, KnownBlock>;
  /** Saves that a crash interrupted. The next open runs them again. */
  pending: SaveRequest[];
  dropped: string[];
  /** Keys of records whose block was damaged or missing. */
  lostData: string[];
}

export function planRepair(
  tools: RepairTools,
  survey: StoreSurvey,
  blocks: KnownBlocks,
  given: Given,
): Promise<Plan> {
  return new Planner(tools, survey, blocks, given).run();
}

/** Whether a database has its share of a state. Without the root map, any intact marker is taken to be right. */
export function hasShare(
  { findings, databases }: StoreSurvey,
  { key, state }: StoredRecord,
  part: string,
): boolean {
  const top = findings.get(MAIN)!.markers.get(key);
  const found = findings.get(part)!.markers.get(key)?.hash;
  if (part === MAIN) return found === state.stateHash;
  if (top?.hash !== state.stateHash) return found !== undefined;
  return found === top.top!.roots.find(({ partition }) => databases.partition(partition).name === part)?.hash;
}

class Planner {
  private readonly plan: Plan;
  /** The keys whose blocks the journal says that the store has. */
  private readonly hadData: Set<string>;
  /** The states that are whole or will be, by hash. */
  private readonly kept = new Map<string, StoredRecord>();
  private readonly keptKeys = new Set<string>();
  private readonly unreachable = new Set<string>();
  private readonly givenByHash = new Map<string, GivenState>();

  constructor(
    private readonly tools: RepairTools,
    private readonly survey: StoreSurvey,
    private readonly blocks: KnownBlocks,
    private readonly given: Given,
  ) {
    const ledger = new Ledger(survey.journal.records);
    this.hadData = new Set(ledger.all().flatMap(({ key, data }) => (data ? key : [])));
    this.plan = {
      ledger,
      wanted: new Set(),
      rebuilds: [],
      data: new Map(),
      pending: [],
      dropped: [],
      lostData: [],
    };
  }

  async run(): Promise<Plan> {
    const { plan, survey, blocks } = this;
    const { ledger } = plan;
    const { actors, fault } = survey.journal;
    for (const { key, state } of ledger.stored()) blocks.noteState(blockOfKey(key), state.stateHash);
    if (fault) plan.dropped = await new LostRecords(this.tools, survey, blocks, ledger).restore(this.given);

    const saves = actors?.saves ?? [];
    for (const { key } of [
      ...ledger.all().filter(isDirect),
      ...saves.map(({ context }) => context),
      ...(actors?.coordinator.context.unfinishedImports ?? []),
    ]) {
      plan.wanted.add(key);
    }
    for (const record of ledger.all()) {
      this.findData(
        record,
        record.state?.stateHash ?? saves.find(({ context }) => context.key === record.key)?.context.stateHash,
      );
    }
    for (const record of ledger.stored().sort((a, b) => idOf(a).seqno - idOf(b).seqno)) {
      if (await this.canKeep(record)) {
        this.keptKeys.add(record.key);
        if (!isDirect(this.kept.get(record.state.stateHash))) {
          this.kept.set(record.state.stateHash, ledger.get(record.key) as StoredRecord);
        }
      } else {
        this.drop(record.key);
      }
    }
    for (const { state, context } of saves) this.planSave(context, state === 'undoing');
    return plan;
  }

  private findData({ key, data }: BlockRecord, stateHash: string | null | undefined): void {
    const { plan, blocks } = this;
    if (!data) return;
    const block = blocks.byKey.get(key) ?? blocks.byNewHash.get(stateHash ?? '');
    if (block) plan.data.set(key, block);
    if (block?.key === key) return;
    if (this.hadData.has(key)) plan.lostData.push(key);
    plan.ledger.apply({
      type: 'note',
      key,
      note: { data: block && { kind: block.kind, bytes: block.bytes } },
    });
  }

  private async canKeep(record: StoredRecord): Promise<boolean> {
    const { plan, survey } = this;
    const { key, state } = record;
    const hasBases = state.bases.length > 0 && state.bases.every((base) => this.keptKeys.has(base));
    if (!isDirect(record) && hasBases && plan.data.has(key)) return true;
    if (isDirect(record) && survey.databases.all.every(({ name }) => hasShare(survey, record, name))) {
      return true;
    }

    const block = this.blocks.byNewHash.get(state.stateHash);
    const bases = block && this.parentsOf(block)?.map((stateHash) => this.kept.get(stateHash)?.key);
    if (block && bases?.every((base) => base !== undefined)) {
      plan.rebuilds.push({ record, block, bases });
    } else {
      await this.hashGivenStatesUpTo(record);
      const steps = this.stepsTo(state.stateHash);
      if (!steps) return false;
      plan.rebuilds.push({ record, steps });
    }
    // A virtual state that has lost what it was rebuilt from becomes a direct one.
    for (const flag of ['mainSaved', 'partitionsSaved'] as const) {
      plan.ledger.apply({ type: 'flag', key, flag });
    }
    return true;
  }

  private planSave(save: SaveContext, isUndoing: boolean): void {
    const { plan } = this;
    const { key, source, bases, stateHash, minRefMcSeqno, isNew, isTopBlock, step, maxNewCells } = save;
    const record = plan.ledger.get(key);
    if (!record || isDirect(record)) return;
    plan.ledger.apply({ type: 'cancel', key });
    // A save whose block was durable may have been reported as done.
    const isOwed = source === 'block' && !isUndoing && (plan.data.has(key) || plan.lostData.includes(key));
    if (isOwed && plan.data.has(key) && bases.every((base) => this.keptKeys.has(base))) {
      plan.pending.push({
        key,
        source,
        bases,
        stateHash,
        minRefMcSeqno,
        isNew,
        isTopBlock,
        step,
        maxNewCells,
      });
      this.keptKeys.add(key);
    } else if (!this.keptKeys.has(key)) {
      if (isOwed) this.drop(key);
      else if (isNew) plan.ledger.apply({ type: 'remove', keys: [key] });
    }
  }

  private drop(key: string): void {
    this.plan.dropped.push(blockOfKey(key));
    this.plan.ledger.apply({ type: 'remove', keys: [key] });
  }

  /** Hashing a state takes long, so only those are hashed that could lead to this one. */
  private async hashGivenStatesUpTo(record: StoredRecord): Promise<void> {
    const target = idOf(record);
    for (const state of this.given.states) {
      const { id } = state;
      if (id.workchain !== target.workchain || id.seqno > target.seqno) continue;
      if (id.seqno === target.seqno && !shardsOverlap(id, target)) continue;
      const { stateHash } = await state.hashes();
      if (!this.givenByHash.has(stateHash)) this.unreachable.clear();
      this.givenByHash.set(stateHash, state);
      this.blocks.noteState(formatBlockId(id), stateHash);
    }
  }

  /** Walks back along the blocks to states that are at hand. The chain may be too long for recursion. */
  private stepsTo(target: string): Step[] | undefined {
    const steps = new Map<string, Step>();
    for (const path = [target]; path.length > 0;) {
      const stateHash = path.at(-1)!;
      const step = this.unreachable.has(stateHash) ? undefined : this.lastStepTo(stateHash);
      const parent = step?.from === 'block' ? step.parents.find((hash) => !steps.has(hash)) : undefined;
      // A block that has not been checked yet may state any hashes, so the path could run in a circle.
      if (!step || path.length > this.blocks.byNewHash.size + 1) {
        for (const hash of path) this.unreachable.add(hash);
        return undefined;
      }
      if (parent === undefined) steps.set(path.pop()!, step);
      else path.push(parent);
    }
    return [...steps.values()];
  }

  private lastStepTo(stateHash: string): Step | undefined {
    const [record, state] = [this.kept.get(stateHash), this.givenByHash.get(stateHash)];
    if (record && isDirect(record)) return { stateHash, from: 'store', key: record.key };
    if (state) return { stateHash, from: 'file', state };
    const block = this.blocks.byNewHash.get(stateHash);
    const parents = block && this.parentsOf(block);
    return parents && { stateHash, from: 'block', block: block!, parents };
  }

  /** A bare update does not name its parents, so its record does. */
  private parentsOf(block: KnownBlock): string[] | undefined {
    if (block.header) return this.blocks.parentsOf(block, (stateHash) => this.kept.has(stateHash));
    const { ledger } = this.plan;
    const parents = ledger.get(block.key!)?.state?.bases.map((base) => ledger.get(base)?.state?.stateHash);
    return parents?.every((stateHash) => stateHash !== undefined) ? parents : undefined;
  }
}
