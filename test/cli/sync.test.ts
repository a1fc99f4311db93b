import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run, runJson, startCommand } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { signedChain } from '../support/network';
import { addressesOf, serveChain } from '../support/sync';

describe('The sync command', () => {
  const { chain } = signedChain(4);
  const [first, second, third] = addressesOf(...chain.shards);
  let served: Awaited<ReturnType<typeof serveChain>>;
  let network: string;
  before(async () => (network = tempFile(JSON.stringify((served = await serveChain(chain)).network))));
  after(() => served[Symbol.asyncDispose]());

  it('takes edits of its list while it runs, but not a wrong one, and ends cleanly at Ctrl-C', async () => {
    const [db, list] = [tempDir(), tempFile(first)];
    const { child, result, says } = startCommand(['sync', '--db', db, '--network', network, '--watch', list]);
    await says(/At block 4/);
    writeFileSync(list, `${first}\n${second.slice(0, -1)}`);
    await says(/stays as it was.*line 2/);
    renameSync(tempFile(`${second}\n${third}`), list);
    await says(/Watching the 2 addresses/);
    child.kill('SIGINT');
    await result;

    const accounts = await runJson(['account', '--db', db, second, third]);
    expect(accounts.map(({ status }) => status)).to.deep.equal(['active', 'active']);
    expect((await run(['account', '--db', db, first])).stderr).to.include('NOT_WATCHED');
  });

  it('keeps its list if it is started again with a file that has become empty', async () => {
    const db = tempDir();
    const args = ['sync', '--db', db, '--network', network, '--until', '4', '--watch'];
    await runJson([...args, tempFile(first)]);
    expect((await run([...args, tempFile('')])).stderr).to.include('has no address');
    expect((await run(['account', '--db', db, first])).stdout).to.include('active');
  });

  it('collects old states also if it has nothing to fetch', async () => {
    const args = ['sync', '--db', tempDir(), '--network', network, '--until', '4'];
    expect(await runJson(args)).to.include({ mcBlock: '-1:8000000000000000:4', applied: 16 });
    expect(await runJson([...args, '--keep', '1'])).to.include({ applied: 0 });
    expect((await runJson(['states', '--db', args[2]])).length).to.be.below(10);
  });

  it('leaves no store after a mistake in its files', async () => {
    const db = join(tempDir(), 'db');
    for (const [flags, code] of [
      [['--network', tempFile('{"liteservers": 1}')], 'BAD_CONFIG'],
      [['--network', network, '--watch', tempFile(`${first}\n0:12`)], 'BAD_ADDRESS'],
      [['--network', network, '--from', '2'], 'BAD_ARGUMENT'],
    ] as const) {
      expect((await run(['sync', '--db', db, ...flags])).stderr).to.include(code);
      expect(existsSync(db)).to.equal(false);
    }
  });
});
