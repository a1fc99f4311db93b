import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import type { Head } from '#src/generator/generator';
import { stateCell } from '#src/generator/layouts';
import { serialize } from '#src/generator/serialize';
import { expectSound, expectState, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore, PARTS, storeWith } from '../support/stores';

describe('Repartitioning', () => {
  it('from 0 to 3 to 1 keeps every state, what they share, and the chain going', async () => {
    const chain = new Chain({ seed: 2, accounts: 200, touches: 3, oddities: true });
    const heads = [...chain.zerostates, ...Array.from({ length: 12 }, () => chain.nextRound()).flat()];
    const config = { root_dir: await storeWith(heads, { shard_partitions_split_depth: 0 }) };
    let states;
    let cellsAtFirst = 0;
    {
      await using storage = await openStore(config);
      await storage.blockHandleStorage.setPinned(heads[1].id, true);
      await storage.gc({ keep: 8 });
      states = storage.states();
      cellsAtFirst = (await expectSound(storage)).cells;
    }

    for (const [from, to] of [
      [0, 3],
      [3, 1],
    ]) {
      expect(await CoreStorage.repartition(config, to)).to.deep.equal({ from, to, states: states.length });
      await using storage = await openStore(config);
      expect([storage.parts.size, storage.states()]).to.deep.equal([2 ** to, states]);
      for (const head of heads.filter(({ id }) => storage.blockHandleStorage.loadHandle(id))) {
        await expectState(storage, head);
      }
      const { cells } = await expectSound(storage);
      if (to === 1) expect(cells).to.be.below(2 * cellsAtFirst);
    }
    expect(readdirSync(config.root_dir).filter((name) => name.startsWith('cells'))).to.deep.equal([
      'cells.2',
    ]);

    await using storage = await load(await openStore(config), chain.nextRound());
    await expectState(storage, chain.shards[0]);
    await storage.blockHandleStorage.setPinned(heads[1].id, false);
    await storage.gc({ keep: 0 });
    expect((await expectSound(storage)).cells).to.equal(0);
  });

  it('keeps a state whose totals of extra currencies do not add up, which the split form cannot carry', async () => {
    const [{ id, accounts }] = straightChain({ blocks: 0, oddities: true });
    const wrongTotal = Object.assign(accounts!, { extraBalance: 7n, writtenFrom: -1 });
    const state = stateCell({ ...id, minRefMcSeqno: 0 }, wrongTotal, []);
    const config = { root_dir: await storeWith([{ id, bytes: serialize(state) } as Head]) };
    await CoreStorage.repartition(config, 4);
    await using storage = await openStore(config);
    expect(storage.states()[0].stateHash).to.equal(state.hashHex);
    await expectSound(storage);
  });

  it('leaves the old layout when it is stopped, and then moves between folders in part_dirs', async () => {
    const heads = straightChain({ blocks: 10 });
    const [oldDir, newDir] = [tempDir(), tempDir()];
    const dir = await storeWith(heads, { part_dirs: { [PARTS[0]]: oldDir } });
    const config = { root_dir: dir, part_dirs: { [PARTS[0]]: oldDir, c000000000000000: newDir } };
    const abort = new AbortController();
    await failure(
      CoreStorage.repartition(config, 1, { signal: abort.signal, onProgress: () => abort.abort() }),
      'ABORTED',
    );
    {
      await using storage = await openStore({ root_dir: dir, part_dirs: { [PARTS[0]]: oldDir } });
      expect(storage.splitDepth).to.equal(2);
      await expectSound(storage);
    }
    await CoreStorage.repartition(config, 1);
    expect(readdirSync(oldDir)).to.deep.equal([]);
    await using storage = await openStore({ root_dir: dir, part_dirs: { c000000000000000: newDir } });
    await expectState(storage, heads[10]);
    await expectSound(storage);
  });
});
