import type { RootDigest } from '../../cell/digest';
import { type LooseCell, writeLoose } from '../../cell/loose-cell';
import type { CellStore } from '../cell-store';
import { FOREIGN } from '../layout/ids';
import { pieceKey } from '../layout/markers';
import type { ImportSave } from './import-tree';
import { PageWriter } from './page-writer';
import { releaseStates } from './release';
import { Transaction } from './transaction';

/** A reference to a piece that this database has imported or, without a name, to the root of a partition. */
export interface PieceLink extends RootDigest {
  piece?: string;
}

/** Writes the cells above the pieces of an import. In the same commit, the pieces' markers give way to the state's. */
export async function joinPieces(
  store: CellStore,
  top: LooseCell<PieceLink>,
  save: ImportSave,
): Promise<number> {
  const { key, journalSeq, ...markerFields } = save;
  await releaseStates(store, store.markers.get(key) ? [key] : [], journalSeq);

  const transaction = new Transaction(store, journalSeq);
  const pages = new PageWriter(transaction, 'bypass');
  let importedCells = 0;
  const { number: root, digest } = writeLoose(top, {
    cell: (cell) => pages.add(cell, Infinity, false),
    link({ piece }) {
      if (piece === undefined) return FOREIGN;
      const marker = store.markers.get(pieceKey(key, piece));
      if (!marker) throw store.missingState(pieceKey(key, piece));
      importedCells += marker.importedCells ?? 0;
      transaction.setMarker(pieceKey(key, piece), undefined);
      return marker.root;
    },
  });
  pages.finish();
  importedCells += pages.cellsWritten;

  const commit = store.database.commitNumber + 1;
  transaction.setMarker(key, { ...markerFields, ...digest, root, importedCells, lenders: [], commit });
  await transaction.commit();
  store.drafts.drop([key]);
  return importedCells;
}
