import { MAIN } from '../../../machines/events';
import { ACCOUNT_KEY_BITS } from '../../chain/dictionary';
import type { Cut } from '../../chain/partition-cut';
import { STATE } from '../../chain/roles';
import { ShardkeepError } from '../../errors';
import type { Source } from '../../input/source';
import type { StateSurvey } from '../../input/survey-state';
import type { RootDigest } from '../../partition/write/import-walk';
import type { Control } from '../../threads/control';
import { allFinished } from '../../threads/pool';
import type { FileTree, SaveReceipt } from '../../threads/service';
import type { TempFiles } from '../temp-files';
import type { CellStores } from './cell-stores';

/** A state in a file, on its way into the databases. The partitions go first, because the top needs their hashes. */
export class StateFile {
  private readonly digests = new Map<Cut, RootDigest>();

  /** The journal's length at the first commit, which no other import under the same key can share. */
  private importId: number | undefined;

  private constructor(
    private readonly stores: CellStores,
    private readonly source: Source,
    readonly survey: StateSurvey,
    readonly control: Control,
  ) {}

  static async open(
    stores: CellStores,
    input: Source,
    temp: TempFiles,
    control: Control,
  ): Promise<StateFile> {
    const { pool } = stores;
    const { source, kind } = await pool.call(0, 'unwrap', input, temp.overflow(), control);
    if (kind === 'archive') {
      throw new ShardkeepError(
        'NOT_A_STATE',
        'This is an archive of blocks, not a state. Use "apply" for blocks.',
      );
    }
    const survey = pool.call(0, 'surveyState', source, stores.splitDepth, control);
    // A wrong CRC explains whatever else is wrong, so it is reported first.
    await allFinished<unknown>([pool.call(1, 'checkCrc', source, control), survey]);
    return new StateFile(stores, source, await survey, control);
  }

  get parts(): string[] {
    return this.stores.namesFor(this.survey.cuts);
  }

  /** Hashes the whole file and writes nothing. */
  async hash(): Promise<string> {
    const { pool } = this.stores;
    await allFinished(
      this.survey.cuts.map(async (cut, nth) => {
        this.digests.set(cut, await pool.call(nth, 'hashTree', this.partitionTree(cut), this.control));
      }),
    );
    return (await pool.call(0, 'hashTree', this.mainTree(), this.control)).hash;
  }

  async commit(part: string, { key, journalSeq }: { key: string; journalSeq: number }): Promise<SaveReceipt> {
    const save = { key, journalSeq, importId: (this.importId ??= journalSeq) };
    const { stores, survey, control } = this;
    if (part === MAIN) {
      const roots = survey.cuts.map((cut) => ({
        partition: cut.partition,
        path: cut.path,
        hash: this.digests.get(cut)!.hash,
      }));
      return stores.main.call(
        'importTree',
        this.mainTree(),
        { ...save, top: { header: survey.header, roots } },
        control,
      );
    }
    const cut = survey.cuts.find(({ partition }) => stores.partition(partition).name === part)!;
    const receipt = await stores
      .named(part)
      .call('importTree', this.partitionTree(cut), { ...save, path: cut.path }, control);
    this.digests.set(cut, receipt.root);
    return receipt;
  }

  private partitionTree(cut: Cut): FileTree {
    return {
      source: this.source,
      index: this.survey.index,
      root: { cell: cut.cell, role: roleOf(cut), cuts: [] },
    };
  }

  private mainTree(): FileTree {
    const { index, cuts } = this.survey;
    const ends = cuts.map((cut) => ({ cell: cut.cell, role: roleOf(cut), ...this.digests.get(cut)! }));
    return { source: this.source, index, root: { cell: index.header.roots[0], role: STATE, cuts: ends } };
  }
}

function roleOf({ path }: Cut): number {
  return ACCOUNT_KEY_BITS - path.length;
}
