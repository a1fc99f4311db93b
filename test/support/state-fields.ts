import { PlainCell } from '#src/generator/plain-cell';

/** In bytes, in TON's layout. */
const OFFSETS = { genUtime: 29, minRefMcSeqno: 41 };

/** The state with one 32-bit field of its root changed. */
export function withField(state: PlainCell, field: keyof typeof OFFSETS, value: number) {
  const data = Buffer.from(state.data, 'latin1');
  data.writeUInt32BE(value, OFFSETS[field]);
  return new PlainCell(data.toString('latin1'), state.bitLength, state.refs);
}
