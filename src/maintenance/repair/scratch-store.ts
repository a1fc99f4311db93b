// A state whose parents are gone is rebuilt in a store of its own, in the scratch folder. A partition's share cannot
// be followed alone, because a block may move cells into it from any other. Each state's key there is its hash.

import { MAIN } from '../../../machines/events';
import { exportFile } from '../../export/export-whole';
import { aboutFile } from '../../import/candidates';
import { openPlanned } from '../../import/plan';
import { StateFile } from '../../import/state-file';
import type { TempFiles } from '../../input/temp-files';
import type { IncomingState } from '../../save/incoming-state';
import { applyTable } from '../../states/apply-table';
import { advance } from '../../support/control';
import { ShardkeepError } from '../../support/errors';
import { allFinished } from '../../support/promises';
import { Databases } from '../../workers/databases';
import { importToolsFor } from './given';
import { decodeKnown } from './known-blocks';
import type { Step } from './plan';
import type { RepairTools } from './tools';

export class ScratchStore implements AsyncDisposable {
  private readonly databases: Databases;
  private readonly present = new Set<string>();
  private isOpen = false;

  /** `source` is the store that is being repaired. */
  constructor(
    private readonly tools: RepairTools,
    private readonly source: Databases,
  ) {
    const settings = { ...tools.settings, rootDir: tools.files.newPath(), partDirs: new Map() };
    const layout = { splitDepth: source.splitDepth, generation: 0 };
    this.databases = new Databases(settings, layout, 'scratch', tools.pool, tools.disk);
  }

  /** Follows the steps, and gives the last state as a file that is ready to be imported into the source. */
  async build(steps: readonly Step[], files: TempFiles): Promise<IncomingState> {
    if (!this.isOpen) await allFinished(this.databases.all.map((storage) => storage.open(0, true)));
    this.isOpen = true;
    const lastUse = new Map(
      steps.flatMap((step, nth) => ('parents' in step ? step.parents : []).map((hash) => [hash, nth])),
    );
    for (const [nth, step] of steps.entries()) {
      advance(this.tools.control, 0);
      if (!this.present.has(step.stateHash)) await this.take(step);
      this.present.add(step.stateHash);
      for (const hash of this.present) {
        if (hash !== step.stateHash && (lastUse.get(hash) ?? 0) <= nth) this.present.delete(hash);
      }
      await allFinished(this.databases.all.map((storage) => storage.call('retain', [...this.present], 0)));
    }
    return this.moved(this.databases, steps.at(-1)!.stateHash, this.source, files);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.databases.close();
  }

  private async take(step: Step): Promise<void> {
    const { databases, tools } = this;
    const key = step.stateHash;
    await using files = tools.temp.scope();
    if (step.from === 'store') {
      await this.import(await this.moved(this.source, step.key, databases, files), key);
    } else if (step.from === 'file') {
      const { planned } = step.state;
      try {
        await this.import(await openPlanned(importToolsFor(tools, databases), planned, files), key);
      } catch (error) {
        throw planned.split ? error : aboutFile(planned.file, error);
      }
    } else {
      using table = await decodeKnown(tools.decoder, step.block);
      const { parts } = await applyTable(databases, key, table, step.parents);
      await allFinished(parts.map((part) => databases.named(part).call('commit', key, 0)));
    }
  }

  private async moved(from: Databases, key: string, to: Databases, files: TempFiles): Promise<IncomingState> {
    const path = files.newPath();
    await using segments = this.tools.temp.scope();
    await exportFile(from, key, path, segments, this.tools.control);
    return await StateFile.open(to, { path }, files, this.tools.control);
  }

  private async import(state: IncomingState, key: string): Promise<void> {
    const save = { key, journalSeq: 0 };
    await allFinished(state.parts.filter((part) => part !== MAIN).map((part) => state.commit(part, save)));
    const { root } = await state.commit(MAIN, save);
    if (root.hash !== key) {
      throw new ShardkeepError('WRONG_STATE', `It is the state ${root.hash}, not ${key}.`);
    }
  }
}
