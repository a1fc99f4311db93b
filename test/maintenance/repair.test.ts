import { cpSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Level } from 'level';
import { replayLog, type RepairOptions } from 'shardkeep';
import { stagingDir } from '#src/database/level/replacement';
import { repairStore } from '#src/maintenance/repair/repair';
import { run, runJson, writeBlocks } from '../support/command';
import { expectSound, expectState, failure, nextEvent, seqnos } from '../support/expect';
import { filesIn, fingerprint } from '../support/files';
import { tempDir, tempFile } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { inlinePlatform } from '../support/inline-threads';
import { splitState } from '../support/split';
import { load, openInline, PARTS, QUIET } from '../support/stores';

const heads = straightChain({ blocks: 13 });
const block = (seqno: number) => `0:8000000000000000:${seqno}`;
const upTo = (last: number, first = 0) => Array.from({ length: last - first + 1 }, (_, nth) => first + nth);

describe('A repair', () => {
  let early: string;
  let template: string;
  let root_dir: string;
  const part = (nth: number, root = root_dir) => join(root, 'cells.0', PARTS[nth]);
  const remove = (path: string) => rmSync(path, { recursive: true });
  const repair = (options: RepairOptions = {}, config = {}) =>
    repairStore({ root_dir, ...config }, { logger: QUIET, ...options }, inlinePlatform);

  before(async () => {
    await (await load(await openInline({ root_dir: (early = tempDir()) }), heads.slice(0, 4))).close();
    cpSync(early, (template = tempDir()), { recursive: true });
    await (await load(await openInline({ root_dir: template }), heads.slice(4, 13))).close();
  });
  beforeEach(() => cpSync(template, (root_dir = tempDir()), { recursive: true }));

  async function expectStates(expected: number[], config = {}) {
    await using storage = await openInline({ root_dir, ...config });
    expect(seqnos(storage)).to.deep.equal(expected);
    for (const seqno of expected) await expectState(storage, heads[seqno]);
    await expectSound(storage);
    expect((await replayLog(await storage.eventLog())).blocks).to.have.length(expected.length);
    if (expected.includes(12)) await storage.applyBlock(heads[13].bytes);
    return storage.states();
  }

  async function collect(keep: number) {
    await using storage = await openInline({ root_dir });
    await storage.gc({ keep });
  }

  it('leaves a sound store as it is', async () => {
    const before = fingerprint(root_dir);
    expect(await repair()).to.deep.equal({ ok: true, repaired: [], rebuilt: [], dropped: [], faults: [] });
    expect(fingerprint(root_dir)).to.deep.equal(before);
  });

  it("brings an older partition up to date from the store's own blocks, and touches nothing else", async () => {
    remove(part(1));
    cpSync(part(1, early), part(1), { recursive: true });
    const others = () =>
      fingerprint(root_dir).filter((line) => !line.includes(PARTS[1]) && !line.startsWith('reserve'));
    const before = others();
    expect(await repair()).to.deep.include({
      ok: true,
      repaired: [PARTS[1]],
      rebuilt: [5, 10].map(block),
      dropped: [],
    });
    expect(others()).to.deep.equal(before);
    await expectStates(upTo(12));
  });

  it('sees that the journal has lost commits, even if they added as many records as they removed', async () => {
    const journal = join((root_dir = tempDir()), 'journal');
    const older = tempDir();
    await (await load(await openInline({ root_dir }), heads.slice(0, 6))).close();
    await collect(1);
    await using first = await openInline({ root_dir });
    await first.importState(stateBoc(heads[3]));
    await first.close();
    cpSync(journal, older, { recursive: true });
    await (await load(await openInline({ root_dir }), [heads[6]])).close();
    await collect(2);

    const [from, to] = [journal, older].map(
      (dir) => new Level<string, Buffer>(dir, { valueEncoding: 'buffer' }),
    );
    await to.put(...(await from.iterator({ gte: 'head/', limit: 1 }).all())[0]);
    await Promise.all([from.close(), to.close()]);
    remove(journal);
    renameSync(older, journal);
    const { faults } = await repair({ from: writeBlocks([heads[6]]) });
    expect(faults.join()).to.include('The journal has lost records');
    await expectStates([5, 6]);
  });

  it('mends a flipped bit with nothing given', async () => {
    const table = join(
      part(2),
      filesIn(part(2)).find((name) => name.endsWith('.ldb'))!,
    );
    const bytes = readFileSync(table);
    bytes[100] ^= 4;
    writeFileSync(table, bytes);
    expect(await repair()).to.deep.include({ ok: true, repaired: [PARTS[2]], rebuilt: [], dropped: [] });
    await expectStates(upTo(12));
  });

  it('shows its plan in a dry run, and drops only what it cannot rebuild', async () => {
    remove(part(0));
    const [before, from] = [
      fingerprint(root_dir),
      splitState(heads[7], 3).files.map((bytes) => tempFile(bytes)),
    ];
    expect((await repair({ dryRun: true })).dropped).to.deep.equal(upTo(12).map(block));
    const plan = await repair({ dryRun: true, from });
    expect(fingerprint(root_dir)).to.deep.equal(before);
    expect(plan.dropped).to.deep.equal(upTo(6).map(block));
    expect(await repair({ from })).to.deep.equal(plan);
    await expectStates(upTo(12, 7));
  });

  it('rebuilds the main database from a state and blocks that the store has collected', async () => {
    await collect(2);
    remove(join(root_dir, 'cells.0/main'));
    const report = await runJson(['repair', '--db', root_dir, '--from', writeBlocks(heads)]);
    expect(report).to.deep.include({ ok: true, repaired: ['main'], dropped: [] });
    await expectStates([10, 11, 12]);
  });

  it('rebuilds a lost journal from the markers, and the virtual states and ids from the blocks given', async () => {
    remove(join(root_dir, 'journal'));
    const bare = tempDir();
    cpSync(root_dir, bare, { recursive: true });
    await repair({ from: writeBlocks(heads.slice(0, 13)) });
    expect((await expectStates(upTo(12))).map(({ id }) => id)).to.deep.equal(heads.map(({ id }) => id));
    root_dir = bare;
    expect(await repair()).to.deep.include({ ok: true, repaired: ['journal'] });
    await expectStates([0, 5, 10]);
  });

  it('finishes a save that a crash interrupted, in a partition that it rebuilds', async () => {
    await collect(3);
    const crashed = tempDir();
    {
      await using storage = await openInline({ root_dir });
      void nextEvent(storage, 'part.saved').then(() => cpSync(root_dir, crashed, { recursive: true }));
      await storage.applyBlock(heads[13].bytes, { isTopBlock: true });
    }
    remove(part(3, (root_dir = crashed)));
    await repair({ from: writeBlocks(heads.slice(0, 11)) });
    await expectStates(upTo(13, 10));
  });

  it('does not drop states for a partition whose disk may only be unmounted', async () => {
    const part_dirs = { [PARTS[1]]: join(tempDir(), 'disk') };
    renameSync(part(1), part_dirs[PARTS[1]]);
    await (await load(await openInline({ root_dir, part_dirs }), heads.slice(13))).close();
    await failure(repair(), 'DATABASE_MISSING', PARTS[1], '--assume-lost');
    await expectStates(upTo(13), { part_dirs });
    expect((await repair({ assumeLost: true })).dropped).to.have.length(14);
    await expectStates([]);
  });

  it('knows that a partition was elsewhere from a run that only read, or from a link, even without a journal', async () => {
    const elsewhere = join(tempDir(), 'disk');
    renameSync(part(1), elsewhere);
    symlinkSync(tempDir(), part(1));
    await failure(repair(), 'DATABASE_MISSING', '--assume-lost');
    rmSync(part(1));
    await (await openInline({ root_dir, part_dirs: { [PARTS[1]]: elsewhere } })).close();
    remove(join(root_dir, 'journal'));
    await failure(repair(), 'DATABASE_MISSING', '--assume-lost');
  });

  it('brings back or lists the states that both the journal and the main database have lost', async () => {
    for (const name of filesIn(root_dir)) {
      if (/(journal|main)\/\d+\.log/.test(name)) rmSync(join(root_dir, name));
    }
    const { dropped, faults } = await repair({ dryRun: true });
    expect(dropped).to.deep.equal([5, 10].map(block));
    expect(faults.join()).to.include('cannot be listed').and.include('shardkeep subscribers');
    expect((await repair({ from: writeBlocks(heads.slice(0, 13)) })).dropped).to.deep.equal([]);
    await expectStates(upTo(12));
  });

  it("leaves another program's database, and its own arguments, alone", async () => {
    remove(part(0));
    {
      await using level = new Level(part(0));
      await level.put('wallet', 'precious');
    }
    await failure(repair({ assumeLost: true }), 'DATABASE_FOREIGN', 'another program');
    await failure(
      repair({ dryRun: true, from: join(root_dir, 'scratch/state.boc') }),
      'BAD_ARGUMENT',
      'emptied',
    );
  });

  it('refuses an open store, folders that are swapped, and a store that has lost both its journal and its main database', async () => {
    {
      await using _storage = await openInline({ root_dir });
      await failure(repair(), 'STORE_LOCKED');
    }
    renameSync(part(0), `${part(0)}.away`);
    renameSync(part(1), part(0));
    await failure(repair(), 'DATABASE_FOREIGN', PARTS[0]);
    renameSync(part(0), part(1));
    renameSync(`${part(0)}.away`, part(0));
    for (const name of ['journal', 'cells.0/main']) remove(join(root_dir, name));
    const { status, stderr } = await run(['repair', '--db', root_dir]);
    expect([status, stderr]).to.satisfy(
      ([code, log]) => code === 1 && /both the journal and the main/.test(log),
    );
  });

  it('that was killed while it moved the new files into place has happened', async () => {
    const inner = join(part(0), 'repaired');
    cpSync(part(0, template), inner, { recursive: true });
    cpSync(part(0, early), stagingDir(part(0)), { recursive: true });
    rmSync(join(part(0), 'CURRENT'));
    await expectStates(upTo(12));
    expect(filesIn(part(0)).filter((name) => name.includes('/'))).to.deep.equal([]);
  });
});
