import { type BlockId, blockIn, formatBlockId, masterchainId, toShard } from '../../chain/block-id';
import type { ShardIdent } from '../../chain/shard';
import { ShardkeepError } from '../../support/errors';
import { base64Of, hashText, parseHash } from '../encodings';
import { badParameter } from '../failures';
import type { Backend } from '../reads/backend';
import type { Blocks } from '../reads/blocks';
import { HASH, INT32, LOGICAL_TIME, MC_SEQNO, objectOf, type Properties, UINT32 } from '../schemas';
import type { Method, Methods } from './method';
import { blockIdExt } from './objects';

interface ShardParams {
  workchain: number;
  shard: string | number;
}

export type BlockParams = ShardParams & { seqno: number; root_hash?: string; file_hash?: string };
type LookupParams = ShardParams & { seqno?: number; lt?: string; unixtime?: number };
type ConfigParams = Partial<Record<'config_id' | 'param' | 'seqno', number>>;

const SHARD: Properties = {
  workchain: INT32,
  shard: { type: ['string', 'integer'], description: 'A signed decimal, or 16 hex digits.' },
};
export const BLOCK: Properties = { ...SHARD, seqno: UINT32 };
export const BLOCK_HASHES: Properties = { root_hash: HASH, file_hash: HASH };

const shards: Method = {
  summary: "The shards' newest blocks in a masterchain block.",
  params: objectOf({ seqno: MC_SEQNO }),
  answer: async ({ blocks }: Backend, { seqno }: { seqno: number }) => ({
    '@type': 'blocks.shards',
    shards: blocks.tops(seqno).map(blockIdExt),
  }),
};

export const BLOCK_METHODS: Methods = {
  getMasterchainInfo: {
    summary: 'The newest masterchain block that is stored with its shards.',
    params: objectOf({}),
    answer: ({ chains }: Backend) =>
      chains.use(undefined, async (chain) => ({
        '@type': 'blocks.masterchainInfo',
        last: blockIdExt(chain.state.mcBlock),
        state_root_hash: hashText(chain.stateHash),
        init: { ...blockIdExt((await chain.zerostate()) ?? masterchainId(0)), shard: '0' },
      })),
  },
  shards,
  getShards: shards,
  lookupBlock: {
    summary: "A block's id, by its seqno, or as the first that reaches a logical time or a time.",
    params: objectOf(SHARD, { seqno: UINT32, lt: LOGICAL_TIME, unixtime: UINT32 }),
    async answer({ blocks, heavy }: Backend, { seqno, lt, unixtime, ...place }: LookupParams) {
      if ([seqno, lt, unixtime].filter((given) => given !== undefined).length !== 1) {
        throw badParameter('Give exactly one of seqno, lt and unixtime.');
      }
      if (seqno !== undefined) return blockIdExt(blocks.idAt(blockIn(shardOf(place), seqno)));
      const time = lt === undefined ? { utime: unixtime! } : { lt: BigInt(lt) };
      const id = await heavy.run(() => blocks.firstAt(shardOf(place), time));
      if (id) return blockIdExt(id);
      throw new ShardkeepError('BLOCK_NOT_FOUND', 'The store has no block of that shard that is so late.');
    },
  },
  getBlockHeader: {
    summary: "A block's header.",
    params: objectOf(BLOCK, BLOCK_HASHES),
    async answer({ blocks, heavy }: Backend, params: BlockParams) {
      const id = namedBlock(blocks, params);
      const header = await heavy.run(() => blocks.details(id));
      return {
        '@type': 'blocks.header',
        id: blockIdExt(id),
        global_id: header.globalId,
        version: header.version,
        after_merge: header.afterMerge,
        after_split: header.afterSplit,
        before_split: header.beforeSplit,
        want_merge: header.wantMerge,
        want_split: header.wantSplit,
        validator_list_hash_short: header.validatorListHashShort,
        catchain_seqno: header.catchainSeqno,
        min_ref_mc_seqno: header.minRefMcSeqno,
        is_key_block: header.isKeyBlock,
        prev_key_block_seqno: header.prevKeyBlockSeqno,
        start_lt: String(header.startLt),
        end_lt: String(header.endLt),
        gen_utime: header.genUtime,
        vert_seqno: header.vertSeqno,
        prev_blocks: header.prev.map(blockIdExt),
      };
    },
  },
  getConfigParam: {
    summary: 'One configuration parameter. Its bytes are empty if it is not set.',
    params: objectOf({}, { config_id: INT32, param: INT32, seqno: MC_SEQNO }),
    async answer({ chains, heavy }: Backend, { config_id, param = config_id, seqno }: ConfigParams) {
      if (param === undefined) throw badParameter('Give the number of the parameter, as config_id or param.');
      const boc = await heavy.run(() =>
        chains.use(seqno, async (chain) => (await chain.config()).params.param(param)),
      );
      return { '@type': 'configInfo', config: { '@type': 'tvm.cell', bytes: boc ? base64Of(boc) : '' } };
    },
  },
};

/** A client that gives hashes means that very block, and must not get its rival. */
export function namedBlock(blocks: Blocks, params: BlockParams): BlockId {
  const id = blocks.idAt(blockIn(shardOf(params), params.seqno));
  for (const [name, known] of [
    ['root_hash', id.rootHash],
    ['file_hash', id.fileHash],
  ] as const) {
    const given = params[name];
    if (given && parseHash(name, given) !== known) {
      throw new ShardkeepError(
        'BLOCK_NOT_FOUND',
        `The store has no block ${formatBlockId(id)} with that ${name}.`,
      );
    }
  }
  return id;
}

/** A shard ends in many zero bits, so a JSON number holds it exactly, though it would not be printed so. */
function shardOf({ workchain, shard }: ShardParams): ShardIdent {
  return toShard(`${workchain}:${typeof shard === 'number' ? BigInt(shard) : shard}`);
}
