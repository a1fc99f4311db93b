import { MAIN } from '../../machines/events';
import type { RootDigest } from '../cell/digest';
import { STATE } from '../chain/cell-kinds';
import { ACCOUNT_KEY_BITS } from '../chain/dictionary';
import type { Cut } from '../chain/partition-cut';
import type { StateHeader } from '../chain/state-header';
import type { Source } from '../input/source';
import type { StateSurvey } from '../input/survey-state';
import type { TempFiles } from '../input/temp-files';
import type { ImportTarget, IncomingState } from '../save/incoming-state';
import type { Control } from '../support/control';
import { ShardkeepError } from '../support/errors';
import { allFinished } from '../support/promises';
import type { FileTree } from '../workers/calls/import-calls';
import type { SaveReceipt } from '../workers/calls/save-calls';
import type { Databases } from '../workers/databases';

/** A whole state in one file, from which each database reads its own share. */
export class StateFile implements IncomingState {
  readonly header: StateHeader;
  readonly cellCount: number;
  readonly fileHash: string | undefined;
  private readonly digests = new Map<Cut, RootDigest>();

  private constructor(
    private readonly databases: Databases,
    private readonly source: Source,
    private readonly survey: StateSurvey,
    readonly importId: string,
    readonly control: Control,
  ) {
    this.header = survey.header;
    this.cellCount = survey.index.header.cellCount;
    this.fileHash = survey.fileHash;
  }

  static async open(
    databases: Databases,
    input: Source,
    temp: TempFiles,
    control: Control,
  ): Promise<StateFile> {
    const { pool } = databases;
    const { source, kind } = await pool.call(0, 'unwrap', input, temp.overflow(), control);
    if (kind === 'archive') {
      throw new ShardkeepError(
        'NOT_A_STATE',
        'This is an archive of blocks, not a state. Use "apply" for blocks.',
      );
    }
    const survey = pool.call(0, 'surveyState', source, databases.splitDepth, control);
    const fingerprint = pool.call(1, 'checkAndFingerprint', source, control);
    // A wrong CRC explains whatever else is wrong, so it is reported first.
    await allFinished<unknown>([fingerprint, survey]);
    return new StateFile(databases, source, await survey, await fingerprint, control);
  }

  get parts(): string[] {
    return this.databases.namesFor(this.survey.cuts);
  }

  async hash(): Promise<string> {
    const { pool } = this.databases;
    await allFinished(
      this.survey.cuts.map(async (cut, nth) => {
        this.digests.set(cut, await pool.call(nth, 'hashTree', this.partitionTree(cut), this.control));
      }),
    );
    return (await pool.call(0, 'hashTree', this.mainTree(), this.control)).hash;
  }

  async commit(part: string, target: ImportTarget): Promise<SaveReceipt> {
    const save = { ...target, importId: this.importId };
    const { databases, survey, control } = this;
    if (part === MAIN) {
      const roots = survey.cuts.map((cut) => ({
        partition: cut.partition,
        path: cut.path,
        hash: this.digests.get(cut)!.hash,
      }));
      return databases.main.call(
        'importTree',
        this.mainTree(),
        { ...save, top: { header: survey.header, roots } },
        control,
      );
    }
    const cut = survey.cuts.find(({ partition }) => databases.partition(partition).name === part)!;
    const receipt = await databases
      .named(part)
      .call('importTree', this.partitionTree(cut), { ...save, path: cut.path }, control);
    this.digests.set(cut, receipt.root);
    return receipt;
  }

  private partitionTree(cut: Cut): FileTree {
    return {
      source: this.source,
      index: this.survey.index,
      root: { cell: cut.cell, cellKind: kindOfCut(cut), cuts: [] },
    };
  }

  private mainTree(): FileTree {
    const { index, cuts } = this.survey;
    const ends = cuts.map((cut) => ({ cell: cut.cell, cellKind: kindOfCut(cut), ...this.digests.get(cut)! }));
    return { source: this.source, index, root: { cell: index.header.roots[0], cellKind: STATE, cuts: ends } };
  }
}

function kindOfCut({ path }: Cut): number {
  return ACCOUNT_KEY_BITS - path.length;
}
