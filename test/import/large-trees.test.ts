import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { BocFile, indexBocFile } from '#src/cell/boc-file';
import { CellTable } from '#src/cell/cell-table';
import { PLAIN } from '#src/chain/cell-kinds';
import { cell } from '#src/generator/builder';
import { libraryCell, merkleCell, type PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { hashTree } from '#src/partition/write/import-tree';
import { LIMITS } from '#src/support/limits';
import { World } from '../simulation/world';
import { start } from '../support/command';
import { expectSound, failure } from '../support/expect';
import { tempDir, tempFile } from '../support/folders';
import { largeState } from '../support/large-state';
import { openSimulated, openStore, QUIET } from '../support/stores';

const pause = async () => {};

async function streamedHash(boc: Buffer) {
  const file = { size: boc.length, read: (into: Uint8Array, at: number) => void boc.copy(into, 0, at) };
  const cells = new BocFile(file, await indexBocFile(file, pause));
  return (await hashTree(cells, { cell: 0, cellKind: PLAIN, cuts: [] }, pause)).hash;
}

const proofOf = (tree: PlainCell) => merkleCell(cell().ref(prunedBranch(tree, 0)).end());

/** It has cells of every length, exotic ones among them, and references to near and far cells that came before. */
function mixedTree() {
  const made: PlainCell[] = [];
  function subtree(height: number): PlainCell {
    const refs = height === 0 ? [] : [subtree(height - 1), subtree(height - 1)];
    const nth = made.length;
    if (nth % 3 === 1) refs.push(made[nth % 2 ? nth - 1 : nth >> 1]);
    if (nth % 17 === 1) refs.push(libraryCell(made[nth - 1]));
    if (nth % 17 === 9) refs.push(proofOf(made[nth - 1]));
    const builder = cell().ref(...refs);
    for (let bit = 0; bit < nth % 1024; bit++) builder.uint((nth >> (bit % 13)) & 1, 1);
    made.push(builder.end());
    return made[nth];
  }
  return subtree(11);
}

describe('The hashing of a streamed tree', () => {
  it('agrees with the generator over many runs of mixed cells', async () => {
    const tree = mixedTree();
    expect(await streamedHash(serialize(tree))).to.equal(tree.hashHex);
  });

  it('gives way to node:crypto where there is no WebAssembly', async () => {
    const tree = mixedTree();
    const program = `
      const { BocFile, indexBocFile } = require('#src/cell/boc-file');
      const { hashTree } = require('#src/partition/write/import-tree');
      const boc = require('node:fs').readFileSync(0);
      const file = { size: boc.length, read: (into, at) => boc.copy(into, 0, at) };
      indexBocFile(file, () => {})
        .then((index) => hashTree(new BocFile(file, index), { cell: 0, cellKind: ${PLAIN}, cuts: [] }, () => {}))
        .then(({ hash }) => console.log(typeof WebAssembly, hash));`;
    const { result } = start(process.execPath, ['--jitless', '-e', program], { input: serialize(tree) });
    expect((await result).stdout.trim()).to.equal(`undefined ${tree.hashHex}`);
  });

  it('refuses a cell that is too deep only by way of a shared one', async () => {
    let tower = cell().end();
    for (let depth = 1; depth < LIMITS.cellDepth; depth++) tower = cell().ref(tower).end();
    const deepest = cell().ref(tower).end();
    expect(await streamedHash(serialize(deepest))).to.equal(deepest.hashHex);
    await failure(streamedHash(serialize(cell().ref(tower, deepest).end())), 'LIMIT_EXCEEDED', 'depth');
  });

  it('checks a stored hash, and a level against that of the children', async () => {
    const leaf = cell().uint(7, 8).end();
    const bocOf = (cells: string, count: number) =>
      Buffer.from(`b5ee9c7201010${count}0100${(cells.length / 2).toString(16)}00${cells}`, 'hex');
    expect(await streamedHash(bocOf(`1002${leaf.hashHex}000007`, 1))).to.equal(leaf.hashHex);
    await failure(streamedHash(bocOf(`1002${leaf.hashHex}000008`, 1)), 'BAD_BOC', 'stored with it');
    await failure(streamedHash(bocOf(`01000128480101${leaf.hashHex}0000`, 2)), 'BAD_BOC', 'level mask');
  });
});

describe('An import of many batches', () => {
  const config = { shard_partitions_split_depth: 0 };

  it('leaves Level no table to rewrite', async () => {
    const root_dir = tempDir();
    const boc = largeState(90_000, 3000);
    await using storage = await openStore({ root_dir, ...config });
    await storage.importState(boc);
    const dir = join(root_dir, 'cells.0/main');
    expect(readdirSync(dir).filter((name) => name.endsWith('.ldb'))).to.have.length.above(4);
    expect(readFileSync(join(dir, 'LOG'), 'utf8')).to.not.include('Compacting');
    const table = CellTable.parse(boc);
    expect(storage.states()[0].stateHash).to.equal(table.hashOf(table.root));
    await expectSound(storage);
  });

  it('leaves no page behind if the power fails between two of them', async () => {
    const world = new World(1);
    const machine = world.boot();
    const doomed = await CoreStorage.openOn(
      machine.platform,
      { root_dir: '/store', ...config },
      { logger: QUIET },
    );
    void doomed.importState(tempFile(largeState(40_000, 3000)));
    while (world.rows('main', 'cells/').size === 0) await world.scheduler.sleep(1);
    machine.crash();

    await using storage = await openSimulated({}, world);
    await expectSound(storage);
    await storage.gc({ keep: 1 });
    expect([storage.states(), world.rows('main', 'cells/').size]).to.deep.equal([[], 0]);
  });
});
