import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { Generator } from '#src/generator/generator';
import { askOwner } from '#src/owner/ask';
import { listenForAskers } from '#src/owner/listener';
import { socketPath } from '#src/owner/socket-path';
import { run, runJson, start, startCommand } from '../support/command';
import { collect, failure } from '../support/expect';
import { PROJECT_DIR, tempDir } from '../support/folders';
import { load, openInline, storeWith } from '../support/stores';
import { addressesOf } from '../support/sync';
import { tradedChain } from '../support/transactions';

const heads = tradedChain(6);
const ASKER = { signal: new AbortController().signal, onProgress() {}, warn() {} };
const socketOf = (dir: string) => socketPath(dir, { create: false });
const library = JSON.stringify(join(PROJECT_DIR, 'dist/src/index.js'));

async function exchange(dir: string, line: string) {
  const socket = connect(socketOf(dir));
  socket.write(`${line}\n`);
  return JSON.parse(await text(socket));
}

describe('A store that another process has open', () => {
  it("answers with the asker's own folder and standard input", async () => {
    const [root_dir, cwd] = [tempDir(), tempDir()];
    await using _storage = await load(await openInline({ root_dir, transactions_keep: 'all' }), heads);
    const [address] = addressesOf(heads[6]);
    const [accounts, backup, refused] = await Promise.all([
      runJson(['account', '--db', root_dir, '--from', '-'], { input: address }),
      runJson(['backup', '--db', root_dir, '--out', 'copy'], { cwd }),
      run(['export', '--db', root_dir, '--out', 'no/such/folder'], { cwd }),
    ]);
    expect(accounts[0]).to.include({ address, status: 'active' });
    expect([backup, readdirSync(cwd)]).to.deep.equal([{ states: 7 }, ['copy']]);
    expect(refused.stderr).to.match(/^shardkeep: no\/such\/folder: .*\[FILE_ERROR]/);
  });

  describe('with a long list under way', () => {
    const large = new Generator({ seed: 1 }).zerostate(0, 4000);
    let root_dir: string;
    before(async () => void (root_dir = await storeWith([large])));

    /** Its reader takes nothing, so it stalls. */
    async function stalledList() {
      const asker = startCommand(['accounts', '--json', '--db', root_dir]);
      await once(asker.child.stdout, 'data');
      asker.child.stdout.pause();
      return asker;
    }
    const isHeld = async (storage: CoreStorage) =>
      (await storage.gc({ keep: 0, dryRun: true })).removed.length === 0;

    for (const signal of ['SIGINT', 'SIGKILL'] as const) {
      it(`waits for a slow asker, and lets go of the state at its ${signal}`, async () => {
        await using storage = await openInline({ root_dir });
        const { child, result } = await stalledList();
        expect(await isHeld(storage)).to.equal(true);
        child.kill(signal);
        while (await isHeld(storage)) await setTimeout(5);
        child.stdout.resume();
        expect(await result).to.include(signal === 'SIGINT' ? { status: 1 } : { signal });
      });
    }

    it('closes without waiting, and the asker fails and does not end as if its list were whole', async () => {
      const storage = await openInline({ root_dir });
      const { child, result } = await stalledList();
      await storage.close();
      expect(existsSync(socketOf(root_dir))).to.equal(false);
      child.stdout.resume();
      const { status, stderr } = await result;
      expect([status, stderr.includes('[CLOSED]')]).to.deep.equal([1, true]);
    });
  });

  it("is asked again after its owner's kill, and an owner that forgets to close still ends", async () => {
    const root_dir = await storeWith(heads);
    const opener = (rest: string) =>
      start(process.execPath, [
        '-e',
        `require(${library}).CoreStorage.open({ root_dir: process.argv[1] }).then(() => { ${rest} })`,
        root_dir,
      ]).result;
    expect(await opener('')).to.include({ status: 0 });
    await opener("process.kill(process.pid, 'SIGKILL')");
    expect(existsSync(socketOf(root_dir))).to.equal(true);
    await using storage = await openInline({ root_dir });
    await failure(openInline({ root_dir }), 'STORE_LOCKED');
    expect(await collect(askOwner(root_dir, 'states', {}, ASKER))).to.deep.equal([
      JSON.parse(JSON.stringify(storage.states())),
    ]);
  });

  it('is opened by the asker if its owner leaves before answering', async () => {
    const root_dir = await storeWith(heads);
    const storage = await openInline({ root_dir });
    using _leaving = listenForAskers(root_dir, async function* () {
      await storage.close();
      _leaving[Symbol.dispose]();
      yield* [];
    });
    expect(await runJson(['states', '--db', root_dir])).to.have.length(7);
  });

  it('refuses another version, an unknown query and bad input, and goes on', async () => {
    const root_dir = tempDir();
    await using _storage = await openInline({ root_dir });
    expect(await exchange(root_dir, '{"version":"9.0.0"}'))
      .to.include({ code: 'STORE_LOCKED' })
      .and.have.property('message')
      .that.includes('9.0.0');
    expect(await exchange(root_dir, 'hello')).to.include({ code: 'BAD_ENCODING' });
    await failure(collect(askOwner(root_dir, 'close', {}, ASKER)), 'STORE_LOCKED', 'does not answer');
    await failure(collect(askOwner(root_dir, 'backup', { out: '/dev/fd/1' }, ASKER)), 'BAD_ARGUMENT');
    expect(await collect(askOwner(root_dir, 'states', {}, ASKER))).to.deep.equal([[]]);
  });

  it('has a socket only in a folder that nobody else can enter, and works without one', async () => {
    const [root_dir, dir] = [tempDir(), join(tempDir(), 's')];
    process.env.SHARDKEEP_SOCKET_DIR = dir;
    try {
      await (await openInline({ root_dir })).close();
      expect(statSync(dir).mode & 0o777).to.equal(0o700);
      chmodSync(dir, 0o755);
      await using storage = await load(await openInline({ root_dir }), heads);
      expect([storage.states().length, readdirSync(dir)]).to.deep.equal([7, []]);
      await failure(collect(askOwner(root_dir, 'states', {}, ASKER)), 'STORE_LOCKED', 'only this user');
    } finally {
      delete process.env.SHARDKEEP_SOCKET_DIR;
    }
  });
});
