import type { BlockId } from '../../chain/block-id';
import type { SignedChain } from '../signed/signed-chain';

const LOOPBACK_IP = 0x7f000001;

export interface GlobalConfigBlock {
  workchain: number;
  shard: number;
  seqno: number;
  root_hash: string;
  file_hash: string;
}

/** TON's global config, without the parts that only a full node reads. */
export interface GlobalConfig {
  liteservers: { ip: number; port: number; id: { '@type': string; key: string } }[];
  validator: { zero_state: GlobalConfigBlock; init_block: GlobalConfigBlock; hardforks: GlobalConfigBlock[] };
}

/** For servers on loopback. It trusts the zerostate, or `initBlock`, and the hard forks so far. */
export function globalConfigOf(
  { zerostates, hardForks }: SignedChain,
  servers: readonly { port: number; publicKey: Buffer }[],
  initBlock: BlockId = zerostates[0].id,
): GlobalConfig {
  return {
    liteservers: servers.map(({ port, publicKey }) => ({
      ip: LOOPBACK_IP,
      port,
      id: { '@type': 'pub.ed25519', key: publicKey.toString('base64') },
    })),
    validator: {
      zero_state: entryOf(zerostates[0].id),
      init_block: entryOf(initBlock),
      hardforks: hardForks.map(entryOf),
    },
  };
}

function entryOf({ workchain, seqno, rootHash, fileHash }: BlockId): GlobalConfigBlock {
  const [root_hash, file_hash] = [rootHash!, fileHash!].map((hash) =>
    Buffer.from(hash, 'hex').toString('base64'),
  );
  return { workchain, shard: -(2 ** 63), seqno, root_hash, file_hash };
}
