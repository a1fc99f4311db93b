import { ShardkeepError } from '../support/errors';
import {
  formatShard,
  MASTERCHAIN,
  MAX_SHARD_BITS,
  prefixOf,
  sameShard,
  type ShardIdent,
  shardWithPrefix,
} from './shard';

/** Names a block and the state after it. A state that was imported without its block has no hashes. */
export interface BlockId extends ShardIdent {
  seqno: number;
  /** Lower-case hex. */
  rootHash?: string;
  fileHash?: string;
}

const HASH = '([0-9a-f]{64})';
/**
 * Hex, or a signed decimal as `@ton/ton` gives it. A positive decimal must be longer than the hex form, so that the two
 * are never confused. Only a shard of ten bits or more can have a shorter one.
 */
const SHARD = '([0-9a-f]{16}|-\\d{1,19}|\\d{17,19})';
const SHARD_FORM = new RegExp(`^(-?\\d+):${SHARD}$`, 'i');
const PLAIN_FORM = new RegExp(`^(-?\\d+):${SHARD}:(\\d+)(?::${HASH}:${HASH})?$`, 'i');
const TON_FORM = new RegExp(`^\\((-?\\d+), ?${SHARD}, ?(\\d+)\\)(?::${HASH}:${HASH})?$`, 'i');
/** Colons become underscores or dashes on file systems that forbid them. */
const IN_FILE_NAME = new RegExp(`(-?\\d+)[:,_]([0-9a-f]{16})[:,_](\\d+)\\)?[:_-]${HASH}[:_-]${HASH}`, 'i');

export function blockIn({ workchain, shard }: ShardIdent, seqno: number): BlockId {
  return { workchain, shard, seqno };
}

export function withHashes(
  { workchain, shard, seqno }: BlockId,
  rootHash: string,
  fileHash?: string,
): BlockId {
  return { workchain, shard, seqno, rootHash, fileHash };
}

/** The short form: `0:8000000000000000:35`. */
export function formatBlockId(id: BlockId): string {
  if (id?.shard === undefined) {
    throw new ShardkeepError('BAD_BLOCK_ID', 'A block id is an object with workchain, shard and seqno.');
  }
  return `${formatShard(id)}:${id.seqno}`;
}

/** With `:ROOTHASH:FILEHASH`, where those are known. */
export function formatFullBlockId(id: BlockId): string {
  return id.rootHash && id.fileHash
    ? `${formatBlockId(id)}:${id.rootHash}:${id.fileHash}`
    : formatBlockId(id);
}

/** Reads `0:8000000000000000:35` or `(0,8000000000000000,35)`, each with optional `:ROOTHASH:FILEHASH`. */
export function parseBlockId(text: string): BlockId {
  const trimmed = typeof text === 'string' ? text.trim() : '';
  const id = fromMatch(PLAIN_FORM.exec(trimmed) ?? TON_FORM.exec(trimmed));
  if (id) return id;
  throw new ShardkeepError(
    'BAD_BLOCK_ID',
    `${typeof text === 'string' ? JSON.stringify(text) : `A value of the type ${typeof text}`} is not a block id. Write it like 0:8000000000000000:35.`,
  );
}

/** Reads `0:8000000000000000`, as a caller writes it. */
export function toShard(text: string): ShardIdent {
  const id = SHARD_FORM.test(text.trim()) ? fromMatch(PLAIN_FORM.exec(`${text.trim()}:0`)) : undefined;
  if (id) return { workchain: id.workchain, shard: id.shard };
  throw new ShardkeepError(
    'BAD_ARGUMENT',
    `${JSON.stringify(text)} is not a shard. Write it like 0:8000000000000000.`,
  );
}

/** Checks an id from a caller, and brings it to its canonical form. */
export function toBlockId(id: BlockId | string): BlockId {
  return parseBlockId(typeof id === 'object' && id !== null ? formatFullBlockId(id) : String(id));
}

/** The id in a name that a node gave to a file or to an archive entry. */
export function blockIdInName(name: string): BlockId | undefined {
  return fromMatch(IN_FILE_NAME.exec(name));
}

export function samePosition(a: BlockId, b: BlockId): boolean {
  return sameShard(a, b) && a.seqno === b.seqno;
}

/** Both ids must have their hashes. */
export function sameBlock(a: BlockId, b: BlockId): boolean {
  return samePosition(a, b) && a.rootHash === b.rootHash && a.fileHash === b.fileHash;
}

function fromMatch(match: RegExpExecArray | null): BlockId | undefined {
  if (!match) return undefined;
  const [, workchain, shardText, seqno, rootHash, fileHash] = match.map((part) => part?.toLowerCase());
  const shard = shardInHex(shardText);
  if (!shard) return undefined;
  const id: BlockId = { workchain: Number(workchain) | 0, shard, seqno: Number(seqno) };
  const isPossible =
    id.workchain === Number(workchain) &&
    id.seqno < 2 ** 32 &&
    /[^0]/.test(shard) &&
    prefixOf(id).length <= MAX_SHARD_BITS;
  if (!isPossible) return undefined;
  return rootHash ? withHashes(id, rootHash, fileHash) : id;
}

function shardInHex(text: string): string | undefined {
  if (/^[0-9a-f]{16}$/.test(text)) return text;
  const value = BigInt(text);
  return value === BigInt.asIntN(64, value)
    ? BigInt.asUintN(64, value).toString(16).padStart(16, '0')
    : undefined;
}

/** The file hashes may differ, as they do for a block that was serialised again. */
export function checkBlockId(stated: BlockId, found: BlockId): void {
  const isOtherRoot = stated.rootHash && found.rootHash && stated.rootHash !== found.rootHash;
  if (!samePosition(stated, found) || isOtherRoot) {
    throw wrongBlockId(formatFullBlockId(stated), formatFullBlockId(found));
  }
}

export function wrongBlockId(stated: string, found: string): ShardkeepError {
  return new ShardkeepError('WRONG_BLOCK_ID', `It is named ${stated}, but its content is ${found}.`);
}

export function masterchainId(seqno: number): BlockId {
  return blockIn(shardWithPrefix(MASTERCHAIN, ''), seqno);
}
