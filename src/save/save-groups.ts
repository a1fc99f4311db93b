// When a small block is to be applied, the blocks that wait behind it go along: one message to each database applies
// them all, and one synced batch commits them. Their own saves then find that work done, and have their events as ever.
//
// Like a read ahead, this is only a head start. Whatever a group cannot do is left to each save, which reports why.

import { isDirect } from '../../machines/policy';
import type { SaveContext } from '../../machines/save';
import type { Engine } from '../engine/engine';
import { applyGroup } from '../states/apply-group';
import type { Drafted } from '../states/apply-table';
import type { VirtualStateCache } from '../states/virtual-state-cache';
import { MIB } from '../support/limits';
import { allFinished, optional } from '../support/promises';
import type { SaveReceipt } from '../workers/calls/save-calls';
import type { Databases } from '../workers/databases';
import type { SaveJobs } from './save-jobs';

const MAX_GROUP_BYTES = 4 * MIB;
/** A group is taken from this many saves. Those behind them make the next one, which overlaps with it. */
const MAX_GROUP_SPAN = 64;
/** The saves of a group follow each other with no I/O between them, so the host's other work is let in now and then. */
const SAVES_PER_TURN = 6;

interface Member {
  group: Group;
  place: number;
  /** Undefined once its save has taken it. */
  drafted: Drafted | undefined;
}

interface Group {
  last: string;
  /** By database: the states that are sure to be direct, in order. */
  toCommit: Map<string, string[]>;
  commits: Map<string, Promise<SaveReceipt[]>>;
}

type WithBases = (bases: string[], apply: () => Promise<Drafted[]>) => Promise<Drafted[]>;

export class SaveGroups {
  private readonly members = new Map<string, Member>();
  /** The groups that are being applied before their turn, by their first save. */
  private readonly early = new Map<string, Promise<unknown>>();

  constructor(
    private readonly engine: Engine,
    private readonly databases: Databases,
    private readonly virtualStates: VirtualStateCache,
    private readonly jobs: SaveJobs,
  ) {
    engine.effects.subscribe((effect) => effect.type === 'stored' && this.members.delete(effect.key));
  }

  /** Undefined if the block has to be applied by itself. Otherwise it has been made resumable too. */
  async draft(key: string): Promise<Drafted | undefined> {
    if (this.early.has(key)) await this.early.get(key);
    if (!this.members.has(key)) await this.form(key, (bases, apply) => this.virtualStates.use(bases, apply));
    const member = this.members.get(key);
    const drafted = member?.drafted;
    if (!drafted) return undefined;
    member.drafted = undefined;
    if (member.place % SAVES_PER_TURN === SAVES_PER_TURN - 1) await this.engine.timers.sleep(0);
    return drafted;
  }

  /** Undefined if the state has to be committed by itself. A failure goes only to the save that met it. */
  async commit(part: string, key: string): Promise<SaveReceipt | undefined> {
    const { actors, journal } = this.engine;
    const group = this.members.get(key)?.group;
    const keys = group?.toCommit.get(part);
    if (!group || !keys?.includes(key)) return undefined;
    if (!group.commits.has(part)) {
      const receipts = this.databases.named(part).call('commitGroup', keys, journal.durableSeq);
      group.commits.set(
        part,
        receipts.catch(() => []),
      );
      if (group.commits.size === group.toCommit.size) void this.engine.track(this.formNext(group));
      await receipts;
    }
    const receipt = (await group.commits.get(part)!).at(keys.indexOf(key));
    // GC may have made a later commit since.
    const { commit, cells, bytes } = actors.partition(part)!.context;
    return receipt && receipt.commit < commit ? { ...receipt, commit, cells, bytes } : receipt;
  }

  /** For a save that was rejected. Returns the databases that may have committed it before its turn. */
  async abandon(key: string): Promise<string[]> {
    const commits = [...(this.members.get(key)?.group.commits ?? [])];
    this.members.delete(key);
    await Promise.all(commits.map(([, commit]) => commit));
    return commits.map(([part]) => part);
  }

  /** Once a group is on the disk, the workers apply the next one while the host goes through this one's events. */
  private async formNext({ last, toCommit, commits }: Group): Promise<void> {
    for (const [part, keys] of toCommit) if ((await commits.get(part)!).length < keys.length) return;
    const { actors, isClosing } = this.engine;
    const next = actors.coordinator.context.saves.find((key) => follows(actors.save(key)!.context, last));
    if (!next || isClosing || actors.save(next)!.state !== 'waiting') return;
    const formed = this.form(next, (_bases, apply) => apply()).catch(() => {});
    this.early.set(next, formed);
    await formed;
    this.early.delete(next);
  }

  /** `withBases` runs the apply once the workers have the first save's bases. */
  private async form(first: string, withBases: WithBases): Promise<void> {
    const { engine, jobs, virtualStates } = this;
    const saves = this.lineFrom(first);
    if (saves.length < 2) return;
    const blocks = saves.map(({ key, bases }) => ({
      key,
      bases,
      table: jobs.get(key)!.input.table!.share(),
    }));
    let drafts: Drafted[];
    try {
      const applied = withBases(saves[0].bases, () => applyGroup(this.databases, blocks));
      [drafts] = (await allFinished<unknown>([applied, this.makeResumable(saves)])) as [Drafted[]];
    } catch {
      return;
    } finally {
      for (const { table } of blocks) table[Symbol.dispose]();
    }

    const group: Group = { last: saves.at(-1)!.key, toCommit: new Map(), commits: new Map() };
    for (const [place, drafted] of drafts.entries()) {
      const { key } = saves[place];
      if (!engine.actors.save(key)) break;
      this.members.set(key, { group, place, drafted });
      virtualStates.adopt(key, drafted);
      jobs.get(key)!.isGrouped = true;
      for (const part of isDirect(saves[place], 0) ? drafted.parts : []) {
        group.toCommit.set(part, [...(group.toCommit.get(part) ?? []), key]);
      }
    }
  }

  /** This save, the one that waits for it alone, and so on. Each is of a new block, whose table is in memory. */
  private lineFrom(first: string): SaveContext[] {
    const { actors } = this.engine;
    const keys = actors.coordinator.context.saves;
    const line: SaveContext[] = [];
    let bytes = 0;
    const start = keys.indexOf(first);
    for (const key of keys.slice(start, start + MAX_GROUP_SPAN)) {
      const { context } = actors.save(key)!;
      if (key !== first && !follows(context, line.at(-1)!.key)) continue;
      bytes += this.jobs.get(key)!.input.table?.memory.boc.length ?? Infinity;
      if (context.source !== 'block' || !context.isNew || bytes > MAX_GROUP_BYTES || this.members.has(key)) {
        break;
      }
      line.push(context);
    }
    // A commit drops the drafts that are built on it, so virtual states after the last one wait for the next group.
    const last = line.findLastIndex((save) => isDirect(save, 0));
    return last < 0 ? line : line.slice(0, last + 1);
  }

  private async makeResumable(saves: readonly SaveContext[]): Promise<void> {
    const { engine } = this;
    const jobs = saves.map(({ key }) => this.jobs.get(key)!);
    await allFinished(jobs.map(async ({ input }) => input.storeData?.()));
    for (const job of jobs) job.resumableAt = engine.journal.fold.seq;
    void optional(engine.track(engine.journal.flush()));
  }
}

function follows({ bases }: SaveContext, key: string): boolean {
  return bases.length === 1 && bases[0] === key;
}
