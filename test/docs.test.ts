import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { expect } from 'chai';
import { Chain } from '#src/generator/chain';
import { walletsOf } from '#src/generator/generator';
import { drawStatechart, MACHINES } from '#src/inspector/statechart';
import { ERROR_CODES } from '#src/support/errors';
import { COMMAND, start } from './support/command';
import { PROJECT_DIR, tempDir, tempFile } from './support/folders';
import { straightChain } from './support/histories';
import { linksIn, pagesIn, snippetsOf } from './support/manual';
import { signedChain, startNetwork } from './support/network';
import { succeeds } from './support/packed';
import { load, openInline } from './support/stores';
import { serveChain } from './support/sync';

const read = (path: string) => readFileSync(join(PROJECT_DIR, path), 'utf8');

describe('The docs', () => {
  it('have the statecharts of the machines as they are now (npm run charts)', () => {
    for (const [name, machine] of Object.entries(MACHINES)) {
      expect(read(`docs/images/${name}.svg`) === drawStatechart(machine), name).to.equal(true);
    }
  });

  it('say what to do after every error code', () => {
    expect(
      Array.from(read('docs/errors.md').matchAll(/^\| `([A-Z_]+)`/gm), ([, code]) => code),
    ).to.have.members([...ERROR_CODES]);
  });

  it('link only to files and headings that exist, and are packed', () => {
    const packed = ['README.md', 'LICENSE', ...JSON.parse(read('package.json')).files];
    const links = linksIn(PROJECT_DIR);
    expect(links).to.have.length.above(10);
    expect(
      links.filter(({ isSound, target }) => !isSound || !packed.includes(target.split(sep)[0])),
    ).to.deep.equal([]);
  });
});

describe('The snippets of the manual', () => {
  const snippets = pagesIn(PROJECT_DIR).flatMap((page) => snippetsOf(read(page)));
  const programs = snippets
    .filter(({ language }) => language === 'js')
    .map(({ code }) => ({ code, file: /^\/\/ node (\S+)/.exec(code)?.[1] ?? 'unnamed' }));

  const heads = straightChain({ blocks: 1 });
  const stateHash = heads[1].state.hashHex;
  const wallets = walletsOf(heads[1]);
  const { id, balance } = wallets[0];
  const address = `0:${id}`;

  /** A user's folder, with the package and every program. */
  function userFolder() {
    const dir = tempDir();
    mkdirSync(join(dir, 'node_modules'));
    symlinkSync(PROJECT_DIR, join(dir, 'node_modules/shardkeep'));
    symlinkSync(join(PROJECT_DIR, 'node_modules/@ton'), join(dir, 'node_modules/@ton'));
    for (const { file, code } of programs) writeFileSync(join(dir, file), code);
    return dir;
  }

  let dir: string;
  const node = (...args: string[]) => succeeds(dir, process.execPath, ...args);

  before(async () => {
    dir = userFolder();
    await using storage = await openInline({ root_dir: join(dir, 'db') });
    await load(storage, heads);
  });

  it('are plain JavaScript, and each is run below', () => {
    expect(['', 'sh', 'console', 'json', 'js']).to.include.members(snippets.map(({ language }) => language));
    expect(programs.map(({ file }) => file)).to.have.members([
      'read.mjs',
      'balances.mjs',
      'metrics.mjs',
      'check-proof.mjs',
      'chain.mjs',
      'changes.mjs',
      'fork.mjs',
      'live-fork.mjs',
      'watch.mjs',
      'serve.mjs',
    ]);
  });

  it('make a store and read an account', async () => {
    const empty = userFolder();
    writeFileSync(join(empty, 'state.boc'), heads[0].bytes);
    writeFileSync(join(empty, 'block.boc'), heads[1].bytes);
    expect(await succeeds(empty, process.execPath, 'read.mjs', address)).to.include(`active ${balance}n`);
  });

  it('list the balances', async () => {
    expect(await node('balances.mjs')).to.include(`${address} ${balance}n`);
  });

  it('read an account of the whole chain', async () => {
    const other = userFolder();
    const chain = new Chain({ seed: 1, accounts: 5, touches: 1 });
    const [wallet] = walletsOf(chain.shards[0]);
    {
      await using storage = await openInline({ root_dir: join(other, 'db') });
      await load(storage, [...chain.zerostates, ...chain.nextRound()]);
    }
    expect(await succeeds(other, process.execPath, 'chain.mjs', `0:${wallet.id}`, '0')).to.equal(
      `0 ${wallet.balance}n\n`,
    );
    expect(await succeeds(other, process.execPath, 'changes.mjs')).to.match(/^-1:8000000000000000:1 \w+ -1:/);
  });

  it('fork the network', async () => {
    const { chain } = signedChain(2);
    const [wallet] = walletsOf(chain.shards[0]);
    await using network = await startNetwork(chain, [{}]);
    writeFileSync(join(dir, 'global.config.json'), JSON.stringify(network.config));
    expect(await node('live-fork.mjs', `0:${wallet.id}`)).to.equal(`2 ${wallet.balance}n\n`);
  });

  it('watch an account', async () => {
    const { chain } = signedChain(2);
    await using served = await serveChain(chain);
    const [wallet] = walletsOf(chain.shards[0]);
    expect(await node('watch.mjs', tempFile(JSON.stringify(served.network)), `0:${wallet.id}`)).to.equal(
      `2 ${wallet.balance}n\n`,
    );
  });

  it('serve the APIs', async () => {
    const other = userFolder();
    {
      await using storage = await openInline({ root_dir: join(other, 'db') });
      await load(storage, signedChain(0).chain.zerostates);
    }
    expect(await succeeds(other, process.execPath, 'serve.mjs')).to.equal('0\n');
  });

  it('fetch the metrics', async () => {
    expect(await node('metrics.mjs')).to.include('shardkeep_live_cells');
  });

  describe('check a proof', () => {
    const absent = `0:${'0'.repeat(64)}`;

    async function prove(proven: string) {
      await using storage = await openInline({ root_dir: join(dir, 'db') });
      using state = await storage.openState(heads[1].id);
      writeFileSync(join(dir, 'proof.boc'), (await state.proveAccount(proven)).toBoc());
    }

    it('of presence and of absence', async () => {
      await prove(address);
      expect(await node('check-proof.mjs', address, stateHash)).to.equal(`balance ${balance}\n`);
      await prove(absent);
      expect(await node('check-proof.mjs', absent, stateHash)).to.equal('no such account\n');
    });

    it('and refuse one of another state, shard or account', async () => {
      await prove(address);
      for (const [asked, hash, reason] of [
        [address, heads[0].state.hashHex, 'another state'],
        [`-1:${id}`, stateHash, 'another shard'],
        [`0:${wallets.at(-1)!.id}`, stateHash, 'pruned'],
      ]) {
        const { status, stderr } = await start(process.execPath, ['check-proof.mjs', asked, hash], {
          cwd: dir,
        }).result;
        expect(status, reason).to.equal(1);
        expect(stderr).to.include(reason);
      }
    });
  });

  it('print what Getting started shows for the demo', async () => {
    const [{ code }] = snippetsOf(read('docs/getting-started.md').split('## With no download')[1]);
    const commands = Array.from(code.matchAll(/^\$ (.+)/gm), ([, command]) =>
      command.replace('npx shardkeep', `node "${COMMAND}"`),
    );
    const output = await succeeds(userFolder(), 'sh', '-ec', commands.join('\n'));

    // The page cuts text at "…", and so pads its columns less.
    const shown = code.replace(/^\$ .+\n/gm, '').split('…');
    const squeezed = (text: string) => text.replace(/ +/g, ' ');
    expect(shown).to.have.length.above(3);
    for (const piece of shown) expect(squeezed(output)).to.include(squeezed(piece));
  });
});
