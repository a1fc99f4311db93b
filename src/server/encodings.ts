// The forms that values have in both APIs.

import { bufferOf } from '../cell/bytes';
import { CellTable } from '../cell/cell-table';
import type { ShardIdent } from '../chain/shard';
import { messageOf } from '../support/errors';
import { toHash } from '../support/hash-text';
import { badParameter } from './failures';

export function base64Of(bytes: Uint8Array): string {
  return bufferOf(bytes).toString('base64');
}

/** A state that was imported without its block's id has no hashes, and clients take only text there. */
export function hashText(hex: string | undefined): string {
  return hex === undefined ? '' : Buffer.from(hex, 'hex').toString('base64');
}

export function signedShard({ shard }: ShardIdent): string {
  return String(BigInt.asIntN(64, BigInt(`0x${shard}`)));
}

/** A `+` that was not escaped in a query arrives as a space. */
export function withPluses(text: string): string {
  return text.length === 44 || text.length === 48 ? text.replaceAll(' ', '+') : text;
}

export function parseHash(name: string, text: string): string {
  const hash = toHash(withPluses(text));
  if (hash) return hash;
  throw badParameter(`The parameter ${name} must be 256 bits, as hex or base64.`);
}

export function parseBoc(name: string, text: unknown): Buffer {
  if (typeof text !== 'string') throw badParameter(`The ${name} must be a BOC in base64.`);
  const boc = Buffer.from(text.replaceAll(' ', '+'), 'base64');
  try {
    CellTable.scan(boc);
  } catch (error) {
    throw badParameter(`The ${name} must be a BOC in base64. ${messageOf(error)}`);
  }
  return boc;
}
