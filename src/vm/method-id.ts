import { crc16 } from '@ton/core';

/** Text that is a whole number is an id already, since no method's name is one. */
export function methodIdOf(method: string | number): number {
  if (typeof method === 'number' || /^-?\d{1,9}$/.test(method)) return Number(method);
  return crc16(Buffer.from(method)).readUInt16BE() | 0x10000;
}
