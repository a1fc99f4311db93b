import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beginCell, Cell, CellType, Dictionary, loadShardStateUnsplit, type Slice } from '@ton/core';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { Shape } from '#src/generator/mainnet/shape';
import { TouchPlan } from '#src/generator/mainnet/touch-plan';
import { type MainnetOptions, writeMainnet } from '#src/generator/mainnet/write-mainnet';
import { tempDir } from '../support/folders';

async function generate(options: Partial<MainnetOptions>) {
  const dir = tempDir();
  const defaults = { seed: 1, accounts: 300, blocks: 0, touches: 20, reads: 100 };
  const made = await writeMainnet(dir, { ...defaults, forms: ['whole', 'split'], ...options });
  const read = (name: string) => readFileSync(join(dir, name));
  return { ...made, dir, read, parse: (name: string) => Cell.fromBoc(read(name))[0] };
}

const hexOf = (cell: Cell) => cell.hash(0).toString('hex');

function distinctCells(cell: Cell, seen = new Set<string>()) {
  if (!seen.has(hexOf(cell))) {
    seen.add(hexOf(cell));
    for (const ref of cell.refs) distinctCells(ref, seen);
  }
  return seen;
}

/** A label as a string of bits, when `left` bits of the key remain. */
function loadLabel(slice: Slice, left: number) {
  const bits = (length: number) => Array.from({ length }, () => Number(slice.loadBit())).join('');
  const loadLength = () => slice.loadUint(32 - Math.clz32(left));
  if (slice.loadBit()) return slice.loadBit() ? bits(1).repeat(loadLength()) : bits(loadLength());
  let length = 0;
  while (slice.loadBit()) length++;
  return bits(length);
}

/** The first nodes whose path and label reach 4 bits, each with those bits and what follows its label. */
function cutNodes(node: Cell, path = ''): { bits: string; rest: Cell }[] {
  const slice = node.beginParse();
  const bits = path + loadLabel(slice, 256 - path.length);
  if (bits.length >= 4) return [{ bits, rest: slice.asCell() }];
  return node.refs.flatMap((ref, bit) => cutNodes(ref, bits + bit));
}

describe('The mainnet-like generator', () => {
  it('writes a state that @ton/core parses, with every kind of account', async () => {
    const { parse, files, stateHashes, cells, accounts: reads } = await generate({});
    const root = parse(files.whole[0]);
    expect(hexOf(root)).to.equal(stateHashes[0]);
    expect(distinctCells(root).size).to.equal(cells);

    const dictionary = loadShardStateUnsplit(root.beginParse()).accounts!;
    const accounts = dictionary.values().map(({ shardAccount }) => shardAccount.account!);
    expect(accounts.map(({ addr }) => BigInt(`0x${addr.hash.toString('hex')}`))).to.deep.equal(
      dictionary.keys(),
    );
    expect(accounts).to.have.length(300);
    const balances = new Map(
      accounts.map(({ addr, storage }) => [addr.toRawString(), storage.balance.coins]),
    );
    expect(reads.map(([address]) => [address, String(balances.get(address))])).to.deep.equal(reads);
    const total = [...balances.values()].reduce((sum, coins) => sum + coins);
    expect(root.refs[1].beginParse().skip(6).loadCoins()).to.equal(total);

    const active = accounts.flatMap(({ storage: { state } }) =>
      state.type === 'active' ? [state.state] : [],
    );
    const jettons = active.filter(({ code, data }) => data!.refs[0]?.equals(code!));
    expect(300 - active.length).to.be.within(25, 65);
    expect(jettons.length).to.be.within(90, 150);
    expect(jettons.filter(({ code }) => code!.type === CellType.Library).length).to.be.within(40, 80);
    const holders = [...new Shape(1, 300).holders.keys()].map(
      (rank) => dictionary.keys().toSorted((a, b) => (a < b ? -1 : 1))[rank],
    );
    const sizes = holders.map((key) => {
      const { state } = dictionary.get(key)!.shardAccount.account!.storage;
      const entries = state.type === 'active' ? state.state.data!.refs[0] : null;
      return Dictionary.loadDirect(Dictionary.Keys.BigUint(256), Dictionary.Values.BigVarUint(4), entries)
        .size;
    });
    expect(sizes).to.deep.equal([15, 15, 15, 15]);
  });

  for (const [accounts, fewestParts, mostParts] of [
    [1, 1, 1],
    [9, 2, 9],
    [300, 16, 16],
  ]) {
    it(`splits a state of ${accounts} accounts into a header and parts that agree with the whole`, async () => {
      const { parse, files, stateHashes, dir } = await generate({ accounts });
      expect(readdirSync(dir)).to.have.members([...files.whole, ...files.split]);
      const [header, ...parts] = files.split.map(parse);
      expect(header.type).to.equal(CellType.MerkleProof);
      expect(hexOf(header.refs[0])).to.equal(stateHashes[0]);
      expect(header.refs[0].refs.map((ref) => ref.level())).to.deep.equal([0, 1, 0]);

      const cuts = cutNodes(header.refs[0].refs[1].refs[0]);
      const wholeCuts = cutNodes(parse(files.whole[0]).refs[1].refs[0]);
      expect(parts.length).to.equal(cuts.length).and.be.within(fewestParts, mostParts);
      for (const [nth, { bits, rest }] of cuts.entries()) {
        expect(rest.refs.every(({ type }) => type === CellType.PrunedBranch)).to.equal(true);
        const prefix = parseInt(bits.slice(0, 4), 2).toString(16);
        expect(files.split[1 + nth]).to.include(`_8000000000000000_${prefix}800000000000000_`);

        const root = parts[nth].refs[0].beginParse();
        expect(loadLabel(root, 256)).to.equal(bits);
        expect(hexOf(root.asCell())).to.equal(hexOf(wholeCuts[nth].rest));
        const extra = beginCell().storeBit(1).storeUint(root.loadUint(5), 5).storeCoins(root.loadCoins());
        expect(hexOf(parts[nth])).to.equal(hexOf(extra.storeBit(0).storeRef(parts[nth].refs[0]).endCell()));
      }
    });
  }

  for (const options of [
    { accounts: 1, blocks: 3, touches: 4, deployShare: 0.5, deleteShare: 0.25 },
    { accounts: 400, blocks: 25, touches: 40, deployShare: 0.1, deleteShare: 0.25 },
    { accounts: 12_000, blocks: 3, touches: 300 },
  ]) {
    it(`writes a state of ${options.accounts} accounts that the store imports, and blocks that it applies`, async () => {
      const { dir, read, files, blocks, stateHashes, accounts } = await generate(options);
      await using storage = await CoreStorage.open({ root_dir: tempDir() });
      await storage.importState(join(dir, files.whole[0]));
      for (const name of blocks) await storage.applyBlock(read(name));
      expect(storage.states().map(({ stateHash }) => stateHash)).to.deep.equal(stateHashes);
      using state = await storage.openState(storage.states().at(-1)!.id);
      const found = await state.accounts(accounts.map(([address]) => address));
      expect(found.map((account) => [account?.rawAddress, String(account?.balance)])).to.deep.equal(accounts);
      expect((await storage.verify()).ok).to.equal(true);
    });
  }

  it('touches distinct accounts, mostly hot ones, and leaves most of the others untouched', () => {
    const shape = new Shape(1, 5000);
    const { blocks } = new TouchPlan(shape, { blocks: 200, touches: 100 });
    const touches = new Map<number, number>();
    for (const { changed, deployed, deleted, entries } of blocks) {
      const numbers = new Set([...changed, ...deployed, ...deleted].map(({ number }) => number));
      expect(numbers.size).to.equal(100);
      expect([...entries.keys()]).to.deep.equal([...shape.holders.keys()]);
      for (const number of numbers) touches.set(number, (touches.get(number) ?? 0) + 1);
    }
    expect([...touches.values()].filter((count) => count === 200)).to.have.length(60);
    expect([...touches.keys()].filter((number) => number < 5000).length).to.be.below(2500);
  });

  it('makes the same state from a seed, whatever its forms and blocks', async () => {
    const [first, again, other] = await Promise.all([
      generate({ forms: ['whole'] }),
      generate({ forms: ['split'], blocks: 2 }),
      generate({ seed: 2 }),
    ]);
    expect(again.stateHashes[0]).to.equal(first.stateHashes[0]).and.not.equal(other.stateHashes[0]);
    expect(readdirSync(again.dir)).to.have.members([...again.files.split, ...again.blocks]);
  });
});
