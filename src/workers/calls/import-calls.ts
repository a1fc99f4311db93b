import { BocFile, type BocIndex } from '../../cell/boc-file';
import type { RootDigest } from '../../cell/digest';
import type { LooseCell } from '../../cell/loose-cell';
import { openSource, type Source } from '../../input/source';
import {
  hashTree,
  type ImportedSoFar,
  importedSoFar,
  type ImportSave,
  importTree,
} from '../../partition/write/import-tree';
import type { ImportRoot } from '../../partition/write/import-walk';
import { joinPieces, type PieceLink } from '../../partition/write/join-pieces';
import type { Control } from '../../support/control';
import type { SaveReceipt } from './save-calls';
import type { Place, WorkerState } from './worker-state';

export interface FileTree {
  source: Source;
  index: BocIndex;
  root: ImportRoot;
}

/** Streaming the trees of a file into a database. */
export class ImportCalls {
  constructor(private readonly worker: WorkerState) {}

  importTree(place: Place, tree: FileTree, save: ImportSave, control: Control): Promise<SaveReceipt> {
    return this.worker.importing.run(() =>
      this.worker.exclusively(place, async (store) => {
        using file = openSource(tree.source);
        const { written, ...root } = await importTree(
          store,
          new BocFile(file, tree.index),
          tree.root,
          save,
          this.worker.pause(control),
        );
        return { ...store.receipt, written, root };
      }),
    );
  }

  joinPieces(place: Place, top: LooseCell<PieceLink>, save: ImportSave): Promise<SaveReceipt> {
    return this.worker.exclusively(place, async (store) => {
      const written = await joinPieces(store, top, save);
      const { hash, depth } = store.markers.get(save.key)!;
      return { written, root: { hash, depth }, ...store.receipt };
    });
  }

  async importedSoFar(place: Place, key: string, importId: string): Promise<ImportedSoFar> {
    return importedSoFar(await this.worker.store(place), key, importId);
  }

  hashTree(tree: FileTree, control: Control): Promise<RootDigest> {
    return this.worker.importing.run(async () => {
      using file = openSource(tree.source);
      return await hashTree(new BocFile(file, tree.index), tree.root, this.worker.pause(control));
    });
  }
}
