// Reads a network's global config: TON's, or Tycho's, which names a zerostate and no liteservers.

import { readFile } from 'node:fs/promises';
import { isIPv4 } from 'node:net';
import { type BlockId, masterchainId, sameBlock, withHashes } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { decodeText } from '../input/text';
import { about, messageOf, ShardkeepError } from '../support/errors';
import { toHash } from '../support/hash-text';

export interface ServerAddress {
  host: string;
  port: number;
  /** Its Ed25519 public key. */
  key: Buffer;
}

export interface NetworkConfig {
  servers: ServerAddress[];
  zerostate: BlockId;
  /** `init_block` or the last hard fork, whichever is newer. With neither, it is the zerostate. */
  trustedBlock: BlockId;
  /** The oldest comes first. */
  hardForks: BlockId[];
}

type Fields = Record<string, unknown>;

/** `source` is a path, or the parsed JSON. */
export async function readNetworkConfig(source: string | object): Promise<NetworkConfig> {
  if (typeof source !== 'string') return toConfig(source);
  try {
    return toConfig(parseJson(decodeText(await readFile(source))));
  } catch (error) {
    throw about(source, error);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw fault(`it is not JSON (${messageOf(error)})`);
  }
}

function toConfig(json: unknown): NetworkConfig {
  const root = fieldsOf(json, 'its content');
  if (root.validator === undefined && root.zerostate !== undefined) {
    const zerostate = toBlock(root.zerostate, 'zerostate');
    return { servers: [], zerostate, trustedBlock: zerostate, hardForks: [] };
  }
  const validator = fieldsOf(root.validator, 'validator');
  const zerostate = toBlock(validator.zero_state, 'validator.zero_state');
  const initial = validator.init_block ? [toBlock(validator.init_block, 'validator.init_block')] : [];
  const hardForks = listOf(validator.hardforks, 'validator.hardforks', toBlock).sort(bySeqno);
  const trustedBlock = [zerostate, ...initial, ...hardForks].sort(bySeqno).at(-1)!;
  if (trustedBlock.seqno === zerostate.seqno && !sameBlock(trustedBlock, zerostate)) {
    throw fault('it trusts a block that has the seqno of its zerostate, and other hashes');
  }
  const servers = listOf(root.liteservers, 'liteservers', toServer);
  const distinct = new Map(servers.map((one) => [`${one.host}:${one.port}:${one.key.toString('hex')}`, one]));
  return { servers: [...distinct.values()], zerostate, trustedBlock, hardForks };
}

/** The shard is not read: the masterchain has only one, and tools that round large numbers spoil it. */
function toBlock(value: unknown, path: string): BlockId {
  const { workchain = MASTERCHAIN, seqno = 0, root_hash, file_hash } = fieldsOf(value, path);
  if (Number(workchain) !== MASTERCHAIN) throw fault(`${path} must be a block of the masterchain`);
  return withHashes(
    masterchainId(integerOf(seqno, `${path}.seqno`, 0, 2 ** 32 - 1)),
    hashOf(root_hash, `${path}.root_hash`),
    hashOf(file_hash, `${path}.file_hash`),
  );
}

function toServer(value: unknown, path: string): ServerAddress {
  const { ip, port, id } = fieldsOf(value, path);
  return {
    host:
      typeof ip === 'string' && isIPv4(ip)
        ? ip
        : dotted(integerOf(ip, `${path}.ip`, -(2 ** 31), 2 ** 32 - 1)),
    port: integerOf(port, `${path}.port`, 1, 65_535),
    key: Buffer.from(hashOf(fieldsOf(id, `${path}.id`).key, `${path}.id.key`), 'hex'),
  };
}

function dotted(ip: number): string {
  return [24, 16, 8, 0].map((shift) => (ip >>> shift) & 0xff).join('.');
}

function bySeqno(a: BlockId, b: BlockId): number {
  return a.seqno - b.seqno;
}

function fieldsOf(value: unknown, path: string): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields;
  throw fault(value === undefined ? `${path} is missing` : `${path} must be an object`);
}

function listOf<T>(value: unknown, path: string, read: (item: unknown, path: string) => T): T[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) throw fault(`${path} must be a list`);
  return value.map((item, nth) => read(item, `${path}[${nth}]`));
}

function integerOf(value: unknown, path: string, least: number, most: number): number {
  const number = typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value;
  if (typeof number === 'number' && Number.isInteger(number) && number >= least && number <= most) {
    return number;
  }
  throw fault(`${path} must be a whole number from ${least} to ${most}`);
}

function hashOf(value: unknown, path: string): string {
  const hash = toHash(value);
  if (!hash) throw fault(`${path} must be 32 bytes, as base64 or hex`);
  return hash;
}

function fault(text: string): ShardkeepError {
  return new ShardkeepError('BAD_CONFIG', `The global config is refused: ${text}.`);
}
