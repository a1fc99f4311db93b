import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CONTRACTS, contractState } from '../support/contracts';
import { PROJECT_DIR, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { linksIn } from '../support/manual';
import { installed, pack, succeeds } from '../support/packed';

const tool = (name: string) => join(PROJECT_DIR, 'node_modules/.bin', name);

describe('The packed package, installed in an empty folder with no install scripts', function () {
  this.timeout(240_000);
  let dir: string;
  let tarball: string;

  before(async () => {
    tarball = await pack();
    dir = await installed(tarball);
  });

  it('runs the demo', async () => {
    expect(
      JSON.parse(await succeeds(dir, join(dir, 'node_modules/.bin/shardkeep'), 'demo', '--json')),
    ).to.include({ ok: true });
  });

  it('can be imported and required, and runs its workers and its inspector', async () => {
    const [{ bytes, state }] = straightChain({ blocks: 0 });
    const program = `
      import { createRequire } from 'node:module';
      import { CoreStorage, startInspector } from 'shardkeep';
      const storage = await CoreStorage.open({ root_dir: 'db' });
      await storage.importState(${JSON.stringify(tempFile(bytes))});
      const { url } = await startInspector(storage);
      const statuses = await Promise.all(['', 'app.mjs', 'style.css', 'api/charts'].map(async (path) => (await fetch(url + path)).status));
      const isSame = createRequire(process.cwd() + '/')('shardkeep').CoreStorage === CoreStorage;
      console.log(JSON.stringify([storage.states()[0].stateHash, statuses, isSame]));
      await storage.close();`;
    expect(
      JSON.parse(await succeeds(dir, process.execPath, '--input-type=module', '-e', program)),
    ).to.deep.equal([state.hashHex, [200, 200, 200, 200], true]);
  });

  it('serves, and says what to install for a get-method', async () => {
    const program = `
      import { CoreStorage } from 'shardkeep';
      import { startServer } from 'shardkeep/server';
      const storage = await CoreStorage.open({ root_dir: 'served' });
      await storage.importState(${JSON.stringify(tempFile(contractState()))});
      const { url } = await startServer(storage);
      console.log(await (await fetch(url + '/block/0/${CONTRACTS.echo.toString()}/run/any')).text());
      await storage.close();`;
    expect(await succeeds(dir, process.execPath, '--input-type=module', '-e', program)).to.include(
      'Run "npm install @ton/sandbox". [VM_MISSING]',
    );
  });

  it('has every file and heading that its pages link to', () => {
    const links = linksIn(join(dir, 'node_modules/shardkeep'));
    expect(links).to.have.length.above(10);
    expect(links.filter(({ isSound }) => !isSound)).to.deep.equal([]);
  });

  it('has types that resolve under nodenext and bundler', async () => {
    const program = `import { CoreStorage } from 'shardkeep';
      export async function balance(): Promise<bigint | undefined> {
        using state = await (await CoreStorage.open({ root_dir: 'db' })).openState('0:8000000000000000:1');
        return (await state.account(''))?.balance;
      }`;
    for (const name of ['use.mts', 'use.cts']) writeFileSync(join(dir, name), program);
    const check = (...args: string[]) =>
      succeeds(dir, tool('tsc'), '--noEmit', '--strict', '--target', 'es2022', ...args);
    expect(await check('--module', 'nodenext', 'use.mts', 'use.cts')).to.equal('');
    expect(await check('--module', 'preserve', '--moduleResolution', 'bundler', 'use.mts')).to.equal('');
  });

  it('is clean by publint and attw', async () => {
    expect(await succeeds(dir, tool('publint'), 'run', tarball, '--strict', '--level', 'warning')).to.include(
      'All good',
    );
    expect(await succeeds(dir, tool('attw'), tarball, '--no-definitely-typed')).to.include(
      'No problems found',
    );
  });
});
