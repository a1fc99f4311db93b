import { allocateView, bufferOf, copyBytes } from '../../cell/bytes';
import { digestBytes, MAX_DIGEST_BYTES } from '../../cell/digest';
import type { CellRun } from '../../cell/run/cell-run';
import { digestOf } from '../../cell/run/layout';
import { IdMap } from '../id-map';
import { ID_BYTES, readId, writeId } from '../layout/ids';

/** The cells that an import has visited and that have more parents to come. */
export class SharedCells {
  /** By the cell's number in the file: its offset in `results`, or its complemented slot while it is in the run. */
  private readonly places = new IdMap();
  /** The id and the digest of each. */
  private results = allocateView(1024);
  private resultsEnd = 0;
  private readonly inRun: number[] = [];

  constructor(private readonly run: CellRun) {}

  add(index: number, slot: number): void {
    this.places.set(index, ~slot);
    this.inRun.push(index);
  }

  /** The cell's slot in the run, which it is given if it has none. Undefined for a cell that was not added. */
  slotOf(index: number): number | undefined {
    const place = this.places.get(index);
    if (Number.isNaN(place)) return undefined;
    if (place < 0) return ~place;
    return this.run.addFinished(readId(this.results, place), this.results, place + ID_BYTES);
  }

  /** For the end of a run, when its cells have their ids and digests. */
  keepResults(): void {
    const { view: digests, ids } = this.run;
    for (const index of this.inRun.splice(0)) {
      if (this.resultsEnd + ID_BYTES + MAX_DIGEST_BYTES > this.results.byteLength) this.grow();
      const slot = ~this.places.get(index);
      const size = digestBytes(digests.getUint8(digestOf(slot)));
      writeId(this.results, this.resultsEnd, ids[slot]);
      copyBytes(digests, digestOf(slot), this.results, this.resultsEnd + ID_BYTES, size);
      this.places.set(index, this.resultsEnd);
      this.resultsEnd += ID_BYTES + size;
    }
  }

  private grow(): void {
    const larger = allocateView(2 * this.results.byteLength);
    bufferOf(larger).set(bufferOf(this.results));
    this.results = larger;
  }
}
