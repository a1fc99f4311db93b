// Who signs masterchain blocks, by the configuration of the key block before them.
//
//   validators#11 since:32 until:32 total:16 main:16 list:(Hashmap 16 ValidatorDescr)
//   validators_ext#12 since:32 until:32 total:16 main:16 total_weight:64 list:(HashmapE 16 ValidatorDescr)
//   validator#53 key:(#8e81278a bits256) weight:64      validator_addr#73 (the same) adnl:256

import { hash } from 'node:crypto';
import { crc32c } from '../cell/crc32c';
import type { BitReader } from '../cell/slice';
import type { Tree } from '../chain/account-proof';
import { uint32ToBits } from '../chain/shard';
import { configParam } from './master-state';
import { badProof, lookUp, readList } from './proof-cells';

export interface Validator {
  /** The Ed25519 public key, as hex. */
  key: string;
  weight: bigint;
  adnl?: string;
}

/** The masterchain's validators in the configuration's order, and whether each session shuffles them. */
export interface ValidatorSet {
  validators: Validator[];
  isShuffled: boolean;
}

const [CATCHAIN_PARAM, CURRENT_SET_PARAM, TEMPORARY_SET_PARAM] = [28, 34, 35];
const [INLINE_SET, EXTENDED_SET] = [0x11, 0x12];
const INLINE_SET_HEADER_BITS = 8 + 2 * 32 + 2 * 16;
const [VALIDATOR, VALIDATOR_WITH_ADNL] = [0x53, 0x73];
const ED25519_KEY = 0x8e81278a;
const [CATCHAIN_WITH_FLAGS, OLD_CATCHAIN] = [0xc2, 0xc1];
const SHORT_HASH_TAG = 0x901660ed;
const LIST = 'list of validators';

export function readValidatorSet(config: Tree, isTycho: boolean): ValidatorSet {
  const number =
    !isTycho && configParam(config, TEMPORARY_SET_PARAM) ? TEMPORARY_SET_PARAM : CURRENT_SET_PARAM;
  const set = configParam(config, number);
  if (!set) throw badProof('Its configuration has no validators.');
  const tag = set.uint(8);
  const count = Math.min(set.skip(2 * 32).uint(16), set.uint(16));
  let entries: BitReader[];
  if (tag === INLINE_SET) {
    const [own] = lookUp(config.table, config.root, uint32ToBits(number), 'configuration')!.refs;
    entries = readList(config.table, own, count, LIST, INLINE_SET_HEADER_BITS);
  } else if (tag === EXTENDED_SET) entries = readList(config.table, set.ref(0), count, LIST);
  else throw set.malformed('has an unknown tag');
  return { validators: entries.map(readValidator), isShuffled: readShuffleFlag(config, isTycho) };
}

/** The validators of one session, in the order that its short hash covers. */
export function sessionValidators(
  { validators, isShuffled }: ValidatorSet,
  catchainSeqno: number,
): Validator[] {
  if (!isShuffled) return validators;
  // The seed is a 256-bit counter, the masterchain's shard and workchain, and the session, all big-endian.
  const seed = Buffer.alloc(48);
  seed.write('8000000000000000ffffffff', 32, 'hex');
  seed.writeUInt32BE(catchainSeqno, 44);
  const order: Validator[] = [];
  let words: Buffer = Buffer.alloc(0);
  validators.forEach((validator, nth) => {
    if (nth % 8 === 0) {
      seed.writeUInt32BE(nth / 8, 28);
      words = hash('sha512', seed, 'buffer');
    }
    const place = Number((words.readBigUInt64BE(8 * (nth % 8)) * BigInt(nth + 1)) >> 64n);
    order[nth] = order[place];
    order[place] = validator;
  });
  return order;
}

/** What a block's header has of its validators. */
export function shortHashOf(validators: readonly Validator[], catchainSeqno: number): number {
  const bytes = Buffer.alloc(12 + 72 * validators.length);
  [SHORT_HASH_TAG, catchainSeqno, validators.length].forEach((value, nth) =>
    bytes.writeUInt32LE(value, 4 * nth),
  );
  validators.forEach(({ key, weight, adnl = '' }, nth) => {
    const at = 12 + 72 * nth;
    bytes.write(key, at, 'hex');
    bytes.writeBigUInt64LE(weight, at + 32);
    bytes.write(adnl, at + 40, 'hex');
  });
  return crc32c(bytes) >>> 0;
}

function readValidator(entry: BitReader): Validator {
  const tag = entry.uint(8);
  if ((tag !== VALIDATOR && tag !== VALIDATOR_WITH_ADNL) || entry.uint(32) !== ED25519_KEY) {
    throw entry.malformed('has an entry of an unknown kind');
  }
  return { key: entry.hash(), weight: entry.big(64), adnl: tag === VALIDATOR ? undefined : entry.hash() };
}

/** TON has seven unused flags before this one. Under the tags that only Tycho has, it comes first. */
function readShuffleFlag(config: Tree, isTycho: boolean): boolean {
  const param = configParam(config, CATCHAIN_PARAM);
  const tag = param?.uint(8);
  if (!param || tag === OLD_CATCHAIN) return false;
  if (tag === CATCHAIN_WITH_FLAGS) return param.skip(7).bit() === 1;
  return isTycho && param.bit() === 1;
}
