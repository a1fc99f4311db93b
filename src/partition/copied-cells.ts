import { MIB } from '../support/limits';

const MAX_BYTES = 4 * MIB;

/**
 * Copies of cells that one database needed from another, as BOCs, by identity. Most are the code of a deploy, and
 * the same few come up block after block, so a thread keeps the latest.
 */
export class CopiedCells {
  /** Oldest first. */
  private readonly bocs = new Map<string, Uint8Array>();
  private bytes = 0;

  get(identity: string): Uint8Array | undefined {
    return this.bocs.get(identity);
  }

  /** These stay until the next call, whatever their size. */
  receive(copiedCells: ReadonlyMap<string, Uint8Array>): void {
    for (const [identity, boc] of copiedCells) {
      this.remove(identity);
      this.bocs.set(identity, boc);
      this.bytes += boc.length;
    }
    for (const identity of this.bocs.keys()) {
      if (this.bytes <= MAX_BYTES || copiedCells.has(identity)) break;
      this.remove(identity);
    }
  }

  private remove(identity: string): void {
    this.bytes -= this.bocs.get(identity)?.length ?? 0;
    this.bocs.delete(identity);
  }
}
