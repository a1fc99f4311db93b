// A split state goes into the databases without being joined first. Its files are cut into subtrees, each of which
// lies in one file and belongs in one database. A subtree is either a partition's whole share, or a piece: then the
// cells above the pieces are rebuilt from the header, and written last.

import { MAIN, NO_ROOT } from '../../machines/events';
import type { RootDigest } from '../cell/digest';
import { digestOf, linksOf, type LooseCell, type LooseRef, mapLinks } from '../cell/loose-cell';
import { ACCOUNTS_REF } from '../chain/cell-kinds';
import { addExtraCurrencies } from '../chain/extra-currencies';
import { isPartitioned } from '../chain/partition-cut';
import { extraCurrenciesRef, type HeaderNode } from '../chain/split-state';
import type { StateHeader } from '../chain/state-header';
import type { Subtree } from '../input/survey-split';
import { type PartitionRoot, pieceKey, type Tree } from '../partition/layout/markers';
import type { PieceLink } from '../partition/write/join-pieces';
import type { ImportTarget, IncomingState } from '../save/incoming-state';
import type { Control } from '../support/control';
import { ShardkeepError } from '../support/errors';
import { Mutex } from '../support/mutex';
import { allFinished } from '../support/promises';
import type { FileTree } from '../workers/calls/import-calls';
import type { SaveReceipt } from '../workers/calls/save-calls';
import type { CellStorage } from '../workers/cell-storage';
import { aboutFile, type ImportTools } from './candidates';
import { foreignPart, type MatchedPart, type SplitFiles } from './match-parts';
import { type OpenPart, PartFile } from './part-file';
import type { SplitHeader } from './split-header';

interface Part extends MatchedPart {
  reader: PartFile;
  /** Its cells above the subtrees, once it has been opened. */
  root?: LooseCell<Subtree>;
}

export class SplitState implements IncomingState {
  readonly header: StateHeader;
  readonly cellCount: number;
  readonly importId: string;
  readonly fileHash = undefined;
  readonly control: Control;
  private readonly files: SplitHeader;
  private readonly accountParts: Part[];
  /** The store's, or 0 if this state is not partitioned. */
  private readonly splitDepth: number;
  /** The subtrees that have been hashed, by their paths. */
  private readonly digests = new Map<string, RootDigest>();
  private readonly partitionRoots = new Map<number, PartitionRoot & RootDigest>();

  constructor(
    private readonly tools: ImportTools,
    { header, parts }: SplitFiles,
  ) {
    const { pool, splitDepth } = tools.databases;
    this.files = header;
    this.header = header.header;
    this.cellCount = parts.reduce((sum, { file }) => sum + file.cells, header.file.cells);
    this.importId = header.proofHash;
    this.control = tools.control;
    this.splitDepth = isPartitioned(this.header.id.workchain, splitDepth) ? splitDepth : 0;

    const queues = Array.from({ length: pool.size }, (_, worker) => ({ worker, turns: new Mutex() }));
    this.accountParts = parts.map((part, nth) => {
      // A part that is all for one partition waits for that partition's thread. The others are shared out.
      const isForOne = this.splitDepth > 0 && this.isInOneDatabase(part.cut);
      const worker = isForOne
        ? tools.databases.partition(this.partitionOf(part.cut)).worker
        : nth % pool.size;
      return { ...part, reader: new PartFile(tools, part, this.splitDepth, queues[worker]) };
    });
  }

  get parts(): string[] {
    const { databases } = this.tools;
    const partitions = this.splitDepth === 0 ? [] : databases.parts.map((_, partition) => ({ partition }));
    return databases.namesFor(partitions.filter(({ partition }) => this.partsOf(partition).length > 0));
  }

  async hash(): Promise<string> {
    const { databases, control } = this.tools;
    await allFinished(
      this.accountParts.map((part, worker) =>
        part.reader.use(async (open) => {
          for (const subtree of linksOf(open.root)) {
            this.digests.set(
              subtree.path,
              await databases.pool.call(worker, 'hashTree', treeIn(open, subtree), control),
            );
          }
          this.check(part, open);
        }),
      ),
    );
    return this.files.stateHash;
  }

  async commit(name: string, target: ImportTarget): Promise<SaveReceipt> {
    if (name === MAIN) return this.commitMain(target);
    const partition = this.tools.databases.parts.findIndex(({ cellStorage }) => cellStorage.name === name);
    const [first] = this.partsOf(partition);
    return this.isInOneDatabase(first.cut)
      ? this.commitParts(partition, target)
      : this.commitSliceOfPart(partition, first, target);
  }

  /** For a partition that takes one whole part, or several. */
  private async commitParts(partition: number, target: ImportTarget): Promise<SaveReceipt> {
    const storage = this.tools.databases.partition(partition);
    let node = this.files.dictionary!;
    while (node.prefix.length < this.splitDepth) {
      node = node.children[Number(this.prefixOf(partition)[node.prefix.length])];
    }
    const top = async (): Promise<LooseCell<PieceLink>> => this.dictionary(node);
    const receipt = await this.importAndJoin(storage, this.partsOf(partition), top, {
      ...target,
      path: node.path,
    });
    this.partitionRoots.set(partition, { partition, path: node.path, ...receipt.root });
    return receipt;
  }

  /** For a partition that is finer than the parts. Its root is one subtree of one part, if it has accounts at all. */
  private commitSliceOfPart(partition: number, part: Part, target: ImportTarget): Promise<SaveReceipt> {
    const storage = this.tools.databases.partition(partition);
    return part.reader.use(async (open) => {
      const subtree = linksOf(open.root).find((one) => this.partitionOf(one) === partition);
      if (!subtree) {
        return { ...(await storage.call('receipt')), written: 0, root: { hash: NO_ROOT, depth: 0 } };
      }
      const { path } = subtree;
      const save = { ...target, path, importId: open.fingerprint };
      const receipt = await storage.call('importTree', treeIn(open, subtree), save, this.control);
      this.digests.set(path, receipt.root);
      this.partitionRoots.set(partition, { partition, path, ...receipt.root });
      if (linksOf(open.root).every((one) => this.digests.has(one.path))) this.check(part, open);
      return receipt;
    });
  }

  private commitMain(target: ImportTarget): Promise<SaveReceipt> {
    const { databases } = this.tools;
    const { state, accounts, dictionary, stateHash, file } = this.files;
    const roots = [...this.partitionRoots.values()]
      .sort((a, b) => a.partition - b.partition)
      .map(({ partition, path, hash }) => ({ partition, path, hash }));

    const top = async (): Promise<LooseCell<PieceLink>> => {
      await this.importPieces(
        databases.main,
        { ...this.files, root: state, fingerprint: this.importId },
        target,
      );
      const joined = mapLinks(state, (subtree) => this.linkToPiece(subtree));
      if (dictionary) {
        const extra = this.extraCurrencies(dictionary);
        joined.refs[ACCOUNTS_REF] = {
          ...accounts,
          refs: [this.inMain(dictionary), ...(extra ? [extra] : [])],
        };
      }
      const { hash } = digestOf(joined);
      if (hash === stateHash) return joined;
      const fault = `Its parts join to the state ${hash}, and it states ${stateHash}. Get the files again.`;
      throw aboutFile(file, new ShardkeepError('WRONG_STATE', fault));
    };
    const parts = this.splitDepth === 0 ? this.accountParts : [];
    return this.importAndJoin(databases.main, parts, top, { ...target, top: { header: this.header, roots } });
  }

  /** A database that joined its pieces in an earlier run writes nothing, but the top still needs the parts' totals. */
  private async importAndJoin(
    storage: CellStorage,
    parts: readonly Part[],
    top: () => Promise<LooseCell<PieceLink>>,
    save: ImportTarget & Pick<Tree, 'path' | 'top'>,
  ): Promise<SaveReceipt> {
    const { importId } = this;
    const { root } = await storage.call('importedSoFar', save.key, importId);
    for (const part of parts) {
      await part.reader.use(async (open) => {
        part.root = open.root;
        if (root) return;
        await this.importPieces(storage, open, save);
        this.check(part, open);
      });
    }
    if (root) return { ...(await storage.call('receipt')), written: 0, root };
    return storage.call('joinPieces', await top(), { ...save, importId });
  }

  private async importPieces(
    storage: CellStorage,
    file: OpenPart,
    { key, journalSeq }: ImportTarget,
  ): Promise<void> {
    for (const subtree of linksOf(file.root)) {
      const save = { key: pieceKey(key, subtree.path), journalSeq, importId: file.fingerprint };
      const { root } = await storage.call('importTree', treeIn(file, subtree), save, this.control);
      this.digests.set(subtree.path, root);
    }
  }

  /** For a part whose subtrees have all been hashed. */
  private check(part: Part, { root }: OpenPart): void {
    const { hash } = digestOf(mapLinks(root, ({ path }) => this.digests.get(path)!));
    if (hash !== part.hash) throw foreignPart(this.files);
    part.root = root;
  }

  /** The main database's share of the dictionary, which ends at the roots of the partitions. */
  private inMain(node: HeaderNode): LooseRef<PieceLink> {
    if (this.splitDepth === 0) return this.dictionary(node);
    if (node.prefix.length >= this.splitDepth) return this.linkToPartition(node);
    if (node.children.length === 0) {
      return mapLinks(this.cutNode(node), (subtree) => this.linkToPartition(subtree));
    }
    return this.fork(
      node,
      node.children.map((child) => this.inMain(child)),
    );
  }

  /** A dictionary that lies in one database, down to its pieces. */
  private dictionary(node: HeaderNode): LooseCell<PieceLink> {
    if (node.children.length === 0) {
      return mapLinks(this.cutNode(node), (subtree) => this.linkToPiece(subtree));
    }
    return this.fork(
      node,
      node.children.map((child) => this.dictionary(child)),
    );
  }

  /** It has the label that the header shows, and the children that the part has. */
  private cutNode(node: HeaderNode): LooseCell<Subtree> {
    const relabelled = this.accountParts.find(({ cut }) => cut === node)!.root!.refs[0] as LooseCell<Subtree>;
    return { ...node.cell, refs: relabelled.refs };
  }

  private fork(node: HeaderNode, children: LooseRef<PieceLink>[]): LooseCell<PieceLink> {
    const extra = this.extraCurrencies(node);
    return { ...node.cell, refs: extra ? [...children, extra] : children };
  }

  private extraCurrencies(node: HeaderNode): LooseCell | undefined {
    const ref = extraCurrenciesRef(node.cell, node.prefix);
    if (ref === undefined) return undefined;
    if (node.children.length === 0) return this.cutNode(node).refs[ref] as LooseCell;
    const [left, right] = node.children.map((child) => this.extraCurrencies(child));
    return addExtraCurrencies(left, right);
  }

  private linkToPiece({ path }: Subtree): PieceLink {
    return { ...this.digests.get(path)!, piece: path };
  }

  private linkToPartition(tree: { prefix: string }): PieceLink {
    const { hash, depth } = this.partitionRoots.get(this.partitionOf(tree))!;
    return { hash, depth };
  }

  private partsOf(partition: number): Part[] {
    const own = this.prefixOf(partition);
    return this.accountParts.filter(({ cut }) => cut.prefix.startsWith(own) || own.startsWith(cut.prefix));
  }

  private isInOneDatabase({ prefix }: HeaderNode): boolean {
    return prefix.length >= this.splitDepth;
  }

  private partitionOf({ prefix }: { prefix: string }): number {
    return parseInt(prefix.slice(0, this.splitDepth), 2);
  }

  private prefixOf(partition: number): string {
    return partition.toString(2).padStart(this.splitDepth, '0');
  }
}

function treeIn({ source, index }: OpenPart, { cell, cellKind }: Subtree): FileTree {
  return { source, index, root: { cell, cellKind, cuts: [] } };
}
