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
const PLAIN_FORM = new RegExp(`^(-?\\d+):([0-9a-f]{16}):(\\d+)(?::${HASH}:${HASH})?$`, 'i');
const TON_FORM = new RegExp(`^\\((-?\\d+), ?([0-9a-f]{16}), ?(\\d+)\\)(?::${HASH}:${HASH})?$`, 'i');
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

function fromMatch(match: RegExpExecArray | null): BlockId | undefined {
  if (!match) return undefined;
  const [, workchain, shard, seqno, rootHash, fileHash] = match.map((part) => part?.toLowerCase());
  const id: BlockId = { workchain: Number(workchain) | 0, shard, seqno: Number(seqno) };
  const isPossible =
    id.workchain === Number(workchain) &&
    id.seqno < 2 ** 32 &&
    /[^0]/.test(shard) &&
    prefixOf(id).length <= MAX_SHARD_BITS;
  if (!isPossible) return undefined;
  return rootHash ? withHashes(id, rootHash, fileHash) : id;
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
