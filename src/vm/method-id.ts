import { crc16 } from '@ton/core';
import { ShardkeepError } from '../support/errors';

/** Text that is a whole number is an id already, since no method's name is one. */
export function methodIdOf(method: string | number): number {
  if (typeof method === 'string' && !/^-?\d+$/.test(method)) {
    return crc16(Buffer.from(method)).readUInt16BE() | 0x10000;
  }
  const id = Number(method);
  if (id === (id | 0)) return id;
  throw new ShardkeepError('BAD_ARGUMENT', "A method's id must be a signed number of 32 bits.");
}
