import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { lockBySocketName } from '#src/database/lock';
import { run, start } from '../support/command';
import { expectState, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore, PARTS, storeWith } from '../support/stores';

const heads = straightChain();
const library = JSON.stringify(require.resolve('shardkeep'));

describe("A store's lock", () => {
  it('outlasts refused opens from this thread, a worker and a link, and a copy of the folder', async () => {
    const root_dir = tempDir();
    {
      await using storage = await load(await openStore({ root_dir }), heads.slice(0, 3));
      const link = join(tempDir(), 'link');
      symlinkSync(root_dir, link);
      for (const path of [root_dir, link]) await failure(openStore({ root_dir: path }), 'STORE_LOCKED');
      const worker = new Worker(
        `const { parentPort, workerData: root_dir } = require('node:worker_threads');
         require(${library}).CoreStorage.open({ root_dir }).catch(({ code }) => parentPort.postMessage(code));`,
        { eval: true, workerData: root_dir, execArgv: [] },
      );
      expect(await once(worker, 'message')).to.deep.equal(['STORE_LOCKED']);
      cpSync(root_dir, tempDir(), { recursive: true });
      expect((await run(['gc', '--keep', '1', '--db', root_dir])).stderr).to.include('STORE_LOCKED');
      await load(storage, heads.slice(3));
    }
    await using storage = await openStore({ root_dir });
    await expectState(storage, heads[6]);
  });

  it('covers a partition that a copy of the store shares through part_dirs', async () => {
    const part_dirs = { [PARTS[0]]: tempDir() };
    const [root_dir, copy] = [await storeWith(heads, { part_dirs }), tempDir()];
    cpSync(root_dir, copy, { recursive: true });
    await using _storage = await openStore({ root_dir, part_dirs });
    await failure(openStore({ root_dir: copy, part_dirs }), 'STORE_LOCKED', PARTS[0]);
  });

  for (const [holder, opening] of [
    ['another process', `require(${library}).CoreStorage.open({ root_dir: process.argv[1] })`],
    [
      'LevelDB alone, as in release 0.1.0',
      `new (require('level').Level)(process.argv[1] + '/journal').open()`,
    ],
  ]) {
    it(`is held by ${holder}, until that is killed`, async () => {
      const root_dir = await storeWith(heads);
      const script = `${opening}.then(() => { console.error('open'); setInterval(() => {}, 1000); })`;
      const { child, says, result } = start(process.execPath, ['-e', script, root_dir]);
      await says(/open/);
      await failure(openStore({ root_dir }), 'STORE_LOCKED').finally(() => child.kill('SIGKILL'));
      await result;
      await using storage = await openStore({ root_dir });
      expect(storage.states()).to.have.length(7);
    });
  }

  it('is the name of a socket where file locks are not to be had', async function () {
    if (process.platform !== 'linux') this.skip();
    const dir = tempDir();
    {
      using first = await lockBySocketName(dir);
      expect([first?.isMachineWide, await lockBySocketName(dir)]).to.deep.equal([false, undefined]);
    }
    using again = await lockBySocketName(dir);
    expect(again).to.not.equal(undefined);
  });
});
