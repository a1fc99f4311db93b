import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { beginCell, Cell, Dictionary } from '@ton/core';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { LooseCopier, digestOf } from '#src/cell/loose-cell';
import { addExtraCurrencies } from '#src/chain/extra-currencies';
import { MASTERCHAIN, prefixOf } from '#src/chain/shard';
import { Generator } from '#src/generator/generator';
import { type PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { Random } from '#src/generator/random';
import { serialize } from '#src/generator/serialize';
import { zstdFrame } from '../support/archives';
import { expectSound, expectState, failure } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { randomHistory, stateBoc, straightChain } from '../support/histories';
import { splitState } from '../support/split';
import { openSimulated, openStore } from '../support/stores';

const heads = straightChain({ accounts: 120, blocks: 3, touches: 40, oddities: false });
const { header, parts, files } = splitState(heads[1], 4);
const bytesOf = (some: typeof parts) => some.map(({ bytes }) => bytes);
const without = (prefix: string) => [header, ...bytesOf(parts.filter((part) => part.prefix !== prefix))];

function rootHashOf(path: string) {
  const table = CellTable.parse(readFileSync(path));
  return table.hashOf(table.root);
}

async function expectEmpty(storage: CoreStorage) {
  expect([storage.states(), (await expectSound(storage)).cells]).to.deep.equal([[], 0]);
}

describe('A split state', () => {
  it('imports at any depth of the files and of the store, takes the next block, and exports to the same files', async () => {
    for (let seed = 0; seed < 28; seed++) {
      const random = new Random(seed);
      const history = randomHistory(seed, 14).filter(({ id }) => id.workchain !== MASTERCHAIN);
      const head = random.pick(history);
      const splitDepth = prefixOf(head.id).length + 1 + random.below(5);
      const split = splitState(head, splitDepth, { prunesLeaves: seed % 2 === 1 });
      await using storage = await openSimulated({ shard_partitions_split_depth: seed % 7 });

      await storage.importState(split.files.toSorted(() => random.below(3) - 1));
      await expectState(storage, head);
      const next = history.find(({ prev }) => prev.length === 1 && prev[0].rootHash === head.id.rootHash);
      if (next) await storage.applyBlock(next.bytes, { isTopBlock: true });
      await expectSound(storage);

      using state = await storage.openState(head.id);
      const written = await state.exportSplit(tempDir(), splitDepth);
      expect(written.map(rootHashOf), `seed ${seed}`).to.deep.equal(splitState(head, splitDepth).rootHashes);
      state.release();
      await storage.gc({ keep: 0 });
      await expectEmpty(storage);
    }
  });

  it('comes in every form of input', async () => {
    const forms = [
      (bytes: Buffer) => tempFile(bytes),
      (bytes: Buffer) => tempFile(gzipSync(bytes)),
      (bytes: Buffer) => zstdFrame(bytes, 3),
      (bytes: Buffer) => Buffer.from(bytes.toString('hex')),
      (bytes: Buffer) => Buffer.from(gzipSync(bytes).toString('base64')),
      (bytes: Buffer) => Readable.from([zstdFrame(bytes)]),
      (bytes: Buffer) => gzipSync(Cell.fromBoc(bytes)[0].toBoc({ idx: true, crc32: false })),
    ];
    await using storage = await openStore();
    await storage.importState(files.map((bytes, nth) => forms[(nth + 1) % forms.length](bytes)).reverse());
    await expectState(storage, heads[1]);
    expect(readdirSync(storage.tempFileStorage.dir)).to.deep.equal([]);
  });

  it('goes in with other states, whose parts may have the same totals', async () => {
    const others = [2, 3].flatMap((nth) => splitState(heads[nth], 6).files);
    await using storage = await openSimulated();
    const imported = await storage.importStates([...others, stateBoc(heads[0]), ...files]);
    expect(imported.map(({ stateHash }) => stateHash)).to.deep.equal(
      [2, 3, 0, 1].map((nth) => heads[nth].state.hashHex),
    );
    await failure(storage.importState([stateBoc(heads[0]), ...files]), 'BAD_ARGUMENT', '2 states');
  });

  it('is checked and not written when the store has it', async () => {
    await using storage = await openSimulated();
    await storage.importState(stateBoc(heads[1]));
    const before = await storage.stats();
    await storage.importState(files);
    expect((await storage.stats()).partitions).to.deep.equal(before.partitions);
    expect(storage.states()).to.have.length(1);
  });

  it('is exported whole if it is of the masterchain, or as fine as the depth already', async () => {
    const generator = new Generator({ seed: 1 });
    const [half] = generator.split(generator.zerostate(0, 9), { touches: 0 });
    await using storage = await openSimulated();
    for (const head of [generator.zerostate(MASTERCHAIN, 9), half]) {
      using state = await storage.openState(await storage.importState(stateBoc(head)));
      expect((await state.exportSplit(join(tempDir(), 'new'), 1)).map(rootHashOf)).to.deep.equal([
        head.state.hashHex,
      ]);
    }
  });

  it('has its extra currencies added as a node adds them', () => {
    const totals = (amounts: Record<number, bigint>) => {
      const dictionary = Dictionary.empty(Dictionary.Keys.Uint(32), Dictionary.Values.BigVarUint(5));
      for (const [currency, amount] of Object.entries(amounts)) dictionary.set(Number(currency), amount);
      const table = CellTable.parse(beginCell().storeDictDirect(dictionary).endCell().toBoc());
      return new LooseCopier(table).copy(table.root);
    };
    const sum = addExtraCurrencies(totals({ 0: 255n, 239: 1n }), totals({ 0: 1n, 4294967279: 2n ** 200n }));
    expect(digestOf(sum!)).to.deep.equal(digestOf(totals({ 0: 256n, 239: 1n, 4294967279: 2n ** 200n })));
  });
});

describe('A split state is refused, and nothing is stored,', () => {
  const SIXTH = 'prefix 0110 (6800000000000000)';
  const sixth = parts.find(({ prefix }) => prefix === '0110')!;

  /** The part with its last cell changed, which leaves its prefix and its totals as they were. */
  function changed(change: (cell: PlainCell) => PlainCell) {
    const descend = (cell: PlainCell): PlainCell =>
      cell.depths[0] <= 1 ? change(cell) : cell.withRefs([descend(cell.refs[0]), ...cell.refs.slice(1)]);
    return serialize(descend(sixth.root));
  }

  async function refused(inputs: unknown[], code, ...mentions: string[]) {
    await using storage = await openSimulated();
    const events: string[] = [];
    storage.events.subscribe(({ event }) => events.push(event.type));
    await failure(storage.importState(inputs as Buffer[]), code, ...mentions);
    expect(events, 'the work had begun').to.deep.equal([]);
  }

  it('before any work if a part is missing', () =>
    refused(without('0110'), 'PARTIAL_STATE', SIXTH, '1 of its 16 parts'));

  it('before any work if a part is repeated', () =>
    refused([...files, gzipSync(sixth.bytes)], 'BAD_ARGUMENT', SIXTH, 'repeated'));

  it('before any work if a part has other totals, in place of the right one or beside it', async () => {
    const foreign = splitState(straightChain({ seed: 2, accounts: 120, blocks: 0 })[0], 4).parts[6].bytes;
    await refused([...without('0110'), foreign], 'WRONG_STATE', SIXTH, 'Input 17');
    await refused([...files, foreign], 'WRONG_STATE', SIXTH, 'Input 18');
  });

  it('before any work if a part is cut short', () => {
    const path = tempFile(sixth.bytes.subarray(0, -9));
    return refused([...without('0110'), path], 'TRUNCATED', path);
  });

  it('with a word on what it is, if a header or a part comes alone', async () => {
    await refused(
      [header],
      'PARTIAL_STATE',
      'the header of the split state of block 0:8000000000000000:1',
      SIXTH,
    );
    await refused([sixth.bytes], 'PARTIAL_STATE', 'one part of a split state', SIXTH);
  });

  it("if it is in Tycho's form", async () => {
    const absent = Buffer.concat([Buffer.from([0x17, 0]), Buffer.alloc(34)]);
    const main = (absentCount: number) =>
      Buffer.concat([Buffer.from([0xb5, 0xee, 0x9c, 0x72, 1, 1, 2, 1, absentCount, 39, 0, 1, 0, 1]), absent]);
    const part = tempFile(
      serialize(sixth.root.refs[0]),
      `0:8000000000000000:1_part_${'6'.padEnd(16, '0')}.boc`,
    );
    for (const input of [main(1), main(0), part]) {
      await refused([input], 'PARTIAL_STATE', 'Tycho', 'not merged');
    }
  });

  for (const depth of [0, 2, 6]) {
    it(`if a part differs or is pruned deep inside, at store depth ${depth}`, async () => {
      await using storage = await openSimulated({ shard_partitions_split_depth: depth });
      const different = [...without('0110'), changed((cell) => cell.withRefs([sixth.root]))];
      await failure(storage.importState(different), 'WRONG_STATE', SIXTH, 'Input 17');
      await expectEmpty(storage);
      const pruned = [...without('0110'), changed((cell) => prunedBranch(cell, 0))];
      await failure(storage.importState(pruned), 'PARTIAL_STATE', SIXTH, 'Input 17');
      await expectEmpty(storage);

      await storage.importState(files);
      await failure(storage.importState(different), 'WRONG_STATE', SIXTH);
      await expectState(storage, heads[1]);
    });
  }
});
