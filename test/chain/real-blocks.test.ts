import { readFileSync } from 'node:fs';
import { Address } from '@ton/core';
import { expect } from 'chai';
import { formatBlockId, parseBlockId } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { readAccount } from '#src/chain/account';
import { toAccountAddress } from '#src/chain/address';
import { blockIdInName } from '#src/chain/block-id';
import { decodeTable } from '#src/chain/decode';
import { formatShard } from '#src/chain/shard';
import { cell } from '#src/generator/builder';
import { serialize } from '#src/generator/serialize';
import { listBlocks } from '#src/input/list-blocks';
import { unwrap } from '#src/input/unwrap';
import { failure } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath } from '../support/folders';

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
});

describe('An address', () => {
  const id = `fbff${'3e'.repeat(30)}`;

  it('is the same in every flavour', () => {
    for (const workchain of [0, -1]) {
      const address = Address.parseRaw(`${workchain}:${id}`);
      const friendly = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
        address.toString({ urlSafe: !(bits & 1), bounceable: !(bits & 2), testOnly: !(bits & 4) }),
      );
      for (const form of [address, `${workchain}:${id}`, ` ${workchain}:${id.toUpperCase()} `, ...friendly]) {
        expect(toAccountAddress(form)).to.deep.equal({ workchain, id });
      }
    }
  });

  it('is refused with a wrong checksum or length', async () => {
    const friendly = Address.parseRaw(`0:${id}`).toString();
    for (const text of [
      friendly.replace(/.$/, friendly.endsWith('A') ? 'B' : 'A'),
      `0:${id.slice(1)}`,
      id,
      '',
    ]) {
      await failure(() => toAccountAddress(text), 'BAD_ADDRESS');
    }
  });
});

describe('An account', () => {
  const head = (tagBits: number) =>
    cell().uint(1, tagBits).uint(0b100, 3).uint(0, 8).hex(ROOT).varUint(1, 3).varUint(100, 3);
  const storage = (builder) => builder.uint(0, 32).bit(0).uint(9, 64).varUint(777, 4).bit(0);
  const read = (builder) => readAccount(CellTable.scan(serialize(builder.end())).load(0));
  const code = cell().end();

  it("is read with TON's storage dictionary hash, and with Everscale's public cells under the same bits", () => {
    expect(read(storage(head(1).uint(1, 3).hex(FILE)).uint(0, 2))).to.include({
      status: 'uninit',
      balance: 777n,
    });
    expect(read(storage(head(1).varUint(5, 3)).uint(1, 2).hex(FILE))).to.include({
      status: 'frozen',
      balance: 777n,
    });
  });

  it("is read with Everscale's initial code hash", () => {
    expect(
      read(storage(head(4).uint(0, 3)).bit(1).uint(0, 2).maybeRef(code).uint(0, 2).bit(1).hex(FILE)),
    ).to.include({ status: 'active', codeRef: 0, dataRef: -1 });
  });

  it('is told from no account, and from an unknown layout', () => {
    expect(read(cell().bit(0))).to.include({ status: 'nonexist' });
    expect(read(cell().uint(0b0111, 4).hex(FILE))).to.equal(undefined);
  });
});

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
