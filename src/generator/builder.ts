import { BitWriter } from './bit-writer';
import { PlainCell } from './plain-cell';

export class Builder extends BitWriter {
  private readonly refs: PlainCell[] = [];

  ref(...cells: PlainCell[]): this {
    this.refs.push(...cells);
    return this;
  }

  maybeRef(cell: PlainCell | undefined): this {
    return cell ? this.bit(1).ref(cell) : this.bit(0);
  }

  end(): PlainCell {
    return plainCellOf(this, [...this.refs]);
  }
}

export function cell(): Builder {
  return new Builder();
}

export function plainCellOf(bits: BitWriter, refs: readonly PlainCell[]): PlainCell {
  const bitLength = bits.complete();
  return new PlainCell(bits.data.toString('latin1', 0, Math.ceil(bitLength / 8)), bitLength, refs);
}
