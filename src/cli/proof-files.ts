import { writeFile } from 'node:fs/promises';
import type { ProofBocs } from '../chain/account-proof';
import { type BlockId, formatFullBlockId } from '../chain/block-id';
import type { ShardState } from '../storage/shard-state';
import { about } from '../support/errors';
import { notify, toJson } from './output';
import { printBytes, STANDARD_OUTPUT } from './standard-output';

export async function writeStateProof(state: ShardState, address: string, path: string): Promise<void> {
  const boc = (await state.proveAccount(address)).toBoc();
  await (path === STANDARD_OUTPUT ? printBytes([boc]) : write(path, boc));
  const target = path === STANDARD_OUTPUT ? 'standard output' : path;
  notify(`Wrote a proof against the state hash ${state.stateHash} to ${target}`);
}

/** `checkAccountProof` takes the file's content as it is. */
export async function writeChainProof(
  {
    mcBlock,
    shardBlock,
    shardProof,
    proof,
    state,
  }: ProofBocs<Buffer> & Record<'mcBlock' | 'shardBlock', BlockId>,
  path: string,
): Promise<void> {
  const document = {
    mcBlock: formatFullBlockId(mcBlock),
    shardBlock: formatFullBlockId(shardBlock),
    shardProof: shardProof.toString('base64'),
    proof: proof.toString('base64'),
    state: state.toString('base64'),
  };
  await write(path, `${toJson(document)}\n`);
  notify(`Wrote a proof against the block ${document.mcBlock} to ${path}`);
}

function write(path: string, content: Buffer | string): Promise<void> {
  return writeFile(path, content).catch((error: unknown) => Promise.reject(about(path, error)));
}
