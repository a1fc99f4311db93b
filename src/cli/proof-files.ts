import { writeFile } from 'node:fs/promises';
import type { ProofBocs } from '../chain/account-proof';
import { type BlockId, formatFullBlockId } from '../chain/block-id';
import type { StateProof } from '../storage/queries/account';
import { about } from '../support/errors';
import { notify, toJson } from './output';
import { printBytes, STANDARD_OUTPUT } from './standard-output';

export async function writeStateProof({ stateHash, boc }: StateProof, path: string): Promise<void> {
  await (path === STANDARD_OUTPUT ? printBytes(boc) : write(path, boc));
  const target = path === STANDARD_OUTPUT ? 'standard output' : path;
  notify(`Wrote a proof against the state hash ${stateHash} to ${target}`);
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
