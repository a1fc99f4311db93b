import type { Scratch } from '../scratch/scratch';
import { ScratchMap } from '../scratch/scratch-map';

export const SOUND: readonly string[] = [];

/**
 * The faults at or below each cell that has any. One damaged cell of shared code lies below millions of others,
 * so each distinct list is kept once, and a cell has only that list's number.
 */
export class FaultsBelow {
  private readonly listOfCell: ScratchMap;
  private readonly lists: (readonly string[])[] = [];
  /** A list's key is made of the numbers of its faults, which are much shorter than their text. */
  private readonly listNumbers = new Map<string, number>();
  private readonly faultNumbers = new Map<string, number>();

  constructor(scratch: Scratch) {
    this.listOfCell = new ScratchMap(scratch);
  }

  get(id: number): readonly string[] {
    const number = this.listOfCell.get(id);
    return Number.isNaN(number) ? SOUND : this.lists[number];
  }

  set(id: number, faults: readonly string[]): void {
    const key = faults.map((fault) => numberOf(this.faultNumbers, fault)).join();
    const number = numberOf(this.listNumbers, key);
    this.lists[number] ??= faults;
    this.listOfCell.set(id, number);
  }
}

/** Numbers texts in the order in which they first come. */
function numberOf(numbers: Map<string, number>, text: string): number {
  if (!numbers.has(text)) numbers.set(text, numbers.size);
  return numbers.get(text)!;
}
