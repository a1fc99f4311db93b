import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { CellTable } from '#src/cell/cell-table';
import { decodeTable } from '#src/chain/decode';
import { formatShard } from '#src/chain/shard';
import { listBlocks } from '#src/input/list-blocks';
import { unwrap } from '#src/input/unwrap';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';

describeWithSamples('Real blocks', () => {
  const plain = (name: string) =>
    unwrap({ path: samplePath(name) }, { path: '', memoryBytes: Infinity }, async () => {});
  const bytesOf = ({ source }) => ('bytes' in source ? source.bytes : readFileSync(source.path));
  const decode = (boc: Uint8Array) =>
    decodeTable({ boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) }, 'block', 0, 1);
  const named = (kind: string) =>
    Object.entries<any>(sampleIndex.files).filter(([, file]) => file.kind === kind);

  it('give their listed root hash, file hash and state hashes', async () => {
    expect(named('block')).to.have.length.above(70);
    for (const [name, { block }] of named('block')) {
      const { header, rootHash, fileHash, oldHash, stateHash } = decode(bytesOf(await plain(name)));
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
    expect(await listBlocks(await plain('ever-key-proofs.pack'), async () => {})).to.deep.equal({
      blocks: [],
      isCutOff: false,
    });
  });
});
