import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { formatBlockId, parseBlockId } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import { shardWithPrefix } from '#src/chain/shard';
import { parseStateFileName } from '#src/chain/state-file-names';
import { cell } from '#src/generator/builder';
import { Chain } from '#src/generator/chain';
import type { Head } from '#src/generator/generator';
import { shardHashes } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import { run, runJson } from '../support/command';
import { expectSound, failure } from '../support/expect';
import { describeWithSamples, samplePath, tempDir } from '../support/folders';
import { splitState } from '../support/split';
import { openSimulated, openStore } from '../support/stores';

const chain = new Chain({ seed: 1, accounts: 60, touches: 1 });
const SETS = [1, 2, 3].map(() => (chain.nextRound(), { master: chain.master, shards: chain.shards }));

/** The generator's masterchain states do not name their shards, so that is added here. */
function masterState({ master, shards }: (typeof SETS)[number]) {
  const extra = cell()
    .uint(0xcc26, 16)
    .maybeRef(shardHashes(shards.map(({ id }) => id)))
    .end();
  return serialize(master.state.withRefs([...master.state.refs, extra]));
}

/** The zerostates, and the sets of masterchain blocks 1 to 3. The last has two shards. */
function nodeFolder() {
  const dir = tempDir();
  const write = (path: string, bytes: Uint8Array | string) => {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), bytes);
  };
  write('celldb/000012.sst', 'not a state');
  for (const { id, bytes } of chain.zerostates) {
    write(`static/${id.fileHash}`, bytes);
    write(`archive/states/zerostate_${id.workchain}_${id.fileHash}`, bytes);
  }
  for (const set of SETS) {
    const name = (kind: string, { id }: Head, part = '') =>
      `archive/states/${kind}_${set.master.id.seqno}_${id.workchain}_${id.shard}${part}_${'A'.repeat(64)}`;
    write(name('state', set.master), masterState(set));
    for (const shard of set.shards) {
      const { header, parts } = splitState(shard, 3);
      write(name('statesplit', shard), header);
      for (const { prefix, bytes } of parts) {
        write(name('stateaccount', shard, `_${shardWithPrefix(0, prefix).shard}`), bytes);
      }
    }
  }
  const find = (start: string) =>
    join(
      dir,
      'archive/states',
      readdirSync(join(dir, 'archive/states')).find((name) => name.startsWith(start))!,
    );
  return { dir, find };
}

describe("A node's folder", () => {
  it('gives its newest set, says which, and has the shards named in full', async () => {
    const db = ['--db', tempDir()];
    const { status, stderr } = await run(['import', ...db, nodeFolder().dir]);
    expect([status, stderr]).to.satisfy(
      ([code, log]) => code === 0 && /masterchain block 3, the newest complete/.test(log),
    );
    expect(
      (await runJson(['states', ...db])).map(({ block, rootHash, fileHash }) => [block, rootHash, fileHash]),
    ).to.deep.equal([
      ['-1:8000000000000000:3', undefined, undefined],
      ...SETS[2].shards.map(({ id }) => [formatBlockId(id), id.rootHash, id.fileHash]),
    ]);
    expect((await run(['export', ...db, '--out', tempDir(), '--split-depth', '4'])).status).to.equal(2);
  });

  it('gives the set that is asked for, and the zerostates for 0', async () => {
    const { dir } = nodeFolder();
    await using storage = await openStore();
    const seqnos = async (mcSeqno: number) =>
      (await storage.importStates(dir, { mcSeqno })).map(({ id }) => id.seqno);
    expect([await seqnos(0), await seqnos(2)]).to.deep.equal([
      [0, 0],
      [2, 4],
    ]);
    await failure(seqnos(7), 'STATE_NOT_FOUND', '0, 1, 2, 3');
    await failure(storage.importStates(chain.zerostates[0].bytes, { mcSeqno: 0 }), 'BAD_ARGUMENT');
  });

  it('passes over a set that lacks a part or a shard, or has a file that is cut short', async () => {
    const { dir, find } = nodeFolder();
    const warnings: string[] = [];
    await using storage = await openStore({}, { logger: { info() {}, warn: (line) => warnings.push(line) } });
    rmSync(find('stateaccount_3_0_c000000000000000_b0'));
    await failure(
      storage.importStates(dir, { mcSeqno: 3 }),
      'PARTIAL_STATE',
      'prefix 101 (b000000000000000)',
    );
    expect(storage.states()).to.deep.equal([]);
    truncateSync(find('statesplit_2_'), 100);
    expect((await storage.importStates(dir)).map(({ id }) => id.seqno)).to.deep.equal([1, 2]);
    expect(warnings.join('\n')).to.match(
      /truncated[^]*Masterchain block 3: .*missing[^]*Masterchain block 2: .*missing/,
    );
  });

  it('warns of a set that lacks its masterchain state, and refuses a link that leads nowhere', async () => {
    const { dir, find } = nodeFolder();
    const warnings: string[] = [];
    await using storage = await openStore({}, { logger: { info() {}, warn: (line) => warnings.push(line) } });
    rmSync(find('state_3_-1'));
    expect((await storage.importStates(dir))[0].id.seqno).to.equal(2);
    expect(warnings.join()).to.include('masterchain block 3 is missing');
    rmSync(join(dir, 'archive/states'), { recursive: true });
    symlinkSync(join(dir, 'unmounted'), join(dir, 'archive/states'));
    await failure(storage.importStates(dir), 'FILE_ERROR', 'archive/states');
  });
});

describe('Any other folder', () => {
  it('gives all its states, such as those that export wrote', async () => {
    const [from, out] = [['--db', tempDir()], join(tempDir(), 'new')];
    const [shard] = SETS[1].shards;
    await runJson(['import', ...from, '-'], { input: serialize(shard.state) });
    const written = { block: formatBlockId(shard.id), stateHash: shard.state.hashHex };
    const { files, ...rest } = await runJson(['export', ...from, '--split-depth', '2', '--out', out]);
    expect([rest, files.toSorted()]).to.deep.equal([
      written,
      readdirSync(out)
        .sort()
        .map((name) => join(out, name)),
    ]);
    writeFileSync(join(out, 'README'), 'not a state');
    expect(await runJson(['import', '--db', tempDir(), out])).to.deep.equal([written]);
  });

  it('names the shards in full if it holds one set, and is not hidden by an empty static folder', async () => {
    const dir = tempDir();
    const [shard] = SETS[0].shards;
    mkdirSync(join(dir, 'static'));
    writeFileSync(join(dir, 'master.boc'), masterState(SETS[0]));
    writeFileSync(join(dir, 'base.boc'), serialize(shard.state));
    await using storage = await openStore();
    expect((await storage.importStates(dir))[1].id).to.deep.equal(shard.id);
  });

  it('is refused if it holds no state', async () => {
    await using storage = await openStore();
    await failure(storage.importState(tempDir()), 'NOT_A_STATE', 'holds no state');
  });
});

describeWithSamples('The folders of real TON nodes', () => {
  const pathIn = (network: string, name: string) => samplePath(`private-net/${network}/${name}`);
  const expected = (network: string) => JSON.parse(readFileSync(pathIn(network, 'expected.json'), 'utf8'));
  const rootHashOf = (path: string) => {
    const table = CellTable.parse(readFileSync(path));
    return table.hashOf(table.root);
  };

  for (const network of ['one-validator', 'four-validators']) {
    it(`${network} has states that import at depths 0 to 6, and export to the node's own files`, async () => {
      const dir = pathIn(network, 'db/archive/states');
      const names = readdirSync(dir).filter((name) => name.startsWith('state'));
      const groupOf = (name: string) => name.split('_').slice(1, 4).join('_');
      const hashes = new Map(
        expected(network).blocks.map(({ block, stateHash }) => [
          formatBlockId(parseBlockId(block)),
          stateHash,
        ]),
      );
      for (let depth = 0; depth <= 6; depth++) {
        await using storage = await openSimulated({ shard_partitions_split_depth: depth });
        for (const group of new Set(names.map(groupOf))) {
          const files = names.filter((name) => groupOf(name) === group);
          const paths = files.map((name) => join(dir, name));
          using state = await storage.openState(await storage.importState(paths));
          expect(state.stateHash, group).to.equal(hashes.get(formatBlockId(state.id)));
          if (files[0].startsWith('state_') || depth % 3 !== 0) continue;
          const nodeDepth = files.map((name) => parseStateFileName(name)!.prefix?.length).find(Boolean) ?? 4;
          expect((await state.exportSplit(tempDir(), nodeDepth)).map(rootHashOf)).to.have.members(
            paths.map(rootHashOf),
          );
        }
      }
    });
  }

  it('are followed from a set of states to the last block', async () => {
    const db = pathIn('one-validator', 'db');
    await using storage = await openStore();
    await storage.importStates(db, { mcSeqno: 99 });
    await storage.applyFiles(db);
    const later = expected('one-validator').blocks.filter(({ firstInMc }) => firstInMc > 99);
    expect(later.map(({ block }) => parseBlockId(block).seqno)).to.include(201);
    for (const { block, stateHash } of later) {
      expect(storage.shardStateStorage.loadStateRootHash(block)).to.equal(stateHash);
    }
    await expectSound(storage);
  });
});
