import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { CellTable } from '#src/cell/cell-table';
import { decodeTable } from '#src/chain/decode';
import { formatShard } from '#src/chain/shard';
import { listBlocks } from '#src/input/list-blocks';
import { IN_MEMORY } from '#src/input/source';
import { unwrap } from '#src/input/unwrap';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';

describeWithSamples('Real blocks', () => {
  const unwrapped = (name: string) => unwrap({ path: samplePath(name) }, IN_MEMORY, async () => {});
  const bytesOf = ({ source }) => ('bytes' in source ? source.bytes : readFileSync(source.path));
  const decode = (boc: Uint8Array) =>
    decodeTable({ boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) }, 'block', 0, 1);
  const samplesOfKind = (kind: string) =>
    Object.entries<any>(sampleIndex.files).filter(([, file]) => file.kind === kind);

  it('give their listed root hash, file hash and state hashes', async () => {
    expect(samplesOfKind('block')).to.have.length.above(70);
    for (const [name, { block }] of samplesOfKind('block')) {
      const { header, rootHash, fileHash, oldHash, stateHash } = decode(bytesOf(await unwrapped(name)));
      const { id, afterSplit, prev } = header!;
      expect(
        {
          shard: formatShard(id),
          seqno: id.seqno,
          rootHash,
          fileHash,
          oldStateHash: oldHash,
          newStateHash: stateHash,
          afterSplit,
          afterMerge: prev.length === 2,
        },
        name,
      ).to.deep.equal(block);
    }
  });

  it('are not found in a package of proofs', async () => {
    expect(await listBlocks(await unwrapped('ever-key-proofs.pack'), async () => {})).to.deep.include({
      blocks: [],
      isCutOff: false,
    });
  });
});
