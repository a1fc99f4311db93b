import { expect } from 'chai';
import { formatBlockId, parseBlockId } from 'shardkeep';
import { blockIdInName } from '#src/chain/block-id';
import { failure } from '../support/expect';

const [ROOT, FILE] = ['ab'.repeat(32), 'cd'.repeat(32)];

describe('A block id', () => {
  const id = { workchain: -1, shard: '8000000000000000', seqno: 35 };

  it('is read in the short form and in that of TON, with or without hashes', () => {
    expect(parseBlockId('-1:8000000000000000:35')).to.deep.equal(id);
    expect(parseBlockId(' (-1,8000000000000000,35)\n')).to.deep.equal(id);
    expect(parseBlockId(`(-1,8000000000000000,35):${ROOT.toUpperCase()}:${FILE}`)).to.deep.equal({
      ...id,
      rootHash: ROOT,
      fileHash: FILE,
    });
    expect(formatBlockId({ ...id, rootHash: ROOT })).to.equal('-1:8000000000000000:35');
  });

  it("is read from a node's file name", () => {
    expect(blockIdInName(`-1:8000000000000000:35:${ROOT}:${FILE}.boc`)).to.deep.equal({
      ...id,
      rootHash: ROOT,
      fileHash: FILE,
    });
    expect(blockIdInName('state-35.boc')).to.equal(undefined);
  });

  it('is refused when no block could have it', async () => {
    for (const text of [
      '',
      '0:8:35',
      '0:0000000000000000:1',
      '0:8000000000000001:1',
      '0:8000000000000000:4294967296',
    ]) {
      await failure(() => parseBlockId(text), 'BAD_BLOCK_ID');
    }
  });

  it('may have its shard as a signed decimal, unless that could be hex', () => {
    for (const [written, shard] of [
      ['-9223372036854775808', '8000000000000000'],
      ['-2305843009213693952', 'e000000000000000'],
      ['4611686018427387904', '4000000000000000'],
      ['4000000000000000', '4000000000000000'],
    ]) {
      expect(parseBlockId(`0:${written}:7`)).to.deep.equal({ workchain: 0, shard, seqno: 7 });
      expect(parseBlockId(`(0,${written},7)`).shard).to.equal(shard);
    }
    for (const written of ['800000000000000', '-0', '-9223372036854775809', '9223372036854775808']) {
      expect(() => parseBlockId(`0:${written}:7`), written).to.throw('not a block id');
    }
  });
});
