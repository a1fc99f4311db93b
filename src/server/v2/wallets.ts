// The standard wallets. Their data starts with the seqno, and from v3 on the wallet's id follows it. v5 has one flag first.

import { CellTable } from '../../cell/cell-table';
import { Slice } from '../../cell/slice';
import { contentsOf, type Found } from '../reads/served-chain';

/** By the hash of their code. */
const VERSIONS = new Map([
  ['a0cfc2c48aee16a271f2cfc0b7382d81756cecb1017d077faaab3bb602f6868c', 'v1 r1'],
  ['d4902fcc9fad74698fa8e353220a68da0dcf72e32bcb2eb9ee04217c17d3062c', 'v1 r2'],
  ['587cc789eff1c84f46ec3797e45fc809a14ff5ae24f1e0c7a6a99cc9dc9061ff', 'v1 r3'],
  ['5c9a5e68c108e18721a07c42f9956bfb39ad77ec6d624b60c576ec88eee65329', 'v2 r1'],
  ['fe9530d3243853083ef2ef0b4c2908c0abf6fa1c31ea243aacaa5bf8c7d753f1', 'v2 r2'],
  ['b61041a58a7980b946e8fb9e198e3c904d24799ffa36574ea4251c41a566f581', 'v3 r1'],
  ['84dafa449f98a6987789ba232358072bc0f76dc4524002a5d0918b9a75d2d599', 'v3 r2'],
  ['feb5ff6820e2ff0d9483e7e0d62c817d846789fb4ae580c878866d959dabd5c0', 'v4 r2'],
  ['20834b7b72b112147e1b2fb457b84e74d1a30f04f737d4f62a668e9552d2b72f', 'v5 r1'],
]);

/** Undefined unless the account is one of them. */
export async function walletFieldsOf(found: Found): Promise<object | undefined> {
  const version = VERSIONS.get(found.account?.codeHash ?? '');
  const data = version && (await contentsOf(found))?.data;
  if (!version || !data) return undefined;
  const table = CellTable.scan(data);
  const bits = new Slice(table, table.root, 'data of the wallet');
  const [flagBits, hasId] = [version >= 'v5' ? 1 : 0, version >= 'v3'];
  // Anyone can deploy a wallet's code with other data.
  if (bits.remaining < flagBits + (hasId ? 64 : 32)) return undefined;
  return {
    wallet_type: `wallet ${version}`,
    seqno: bits.skip(flagBits).uint(32),
    ...(hasId && { wallet_id: bits.uint(32) }),
  };
}
