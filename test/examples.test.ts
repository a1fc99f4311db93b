import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import Database from 'libsql';
import { formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { Generator, walletsOf } from '#src/generator/generator';
import { tonPackage } from './support/archives';
import { start } from './support/command';
import { PROJECT_DIR, tempDir, tempFile } from './support/folders';
import { balancesOf, straightChain } from './support/histories';
import { openStore, storeWith } from './support/stores';

/** Runs an example by the command in its first comment. */
async function example(name: string, ...args: string[]) {
  const dir = join(PROJECT_DIR, 'examples');
  const file = readdirSync(dir).find((entry) => entry.startsWith(`${name}.`))!;
  const [, command] = /^\/\/ {3}(.+? examples\/\S+)/m.exec(readFileSync(join(dir, file), 'utf8'))!;
  const [program, ...words] = command.split(' ');
  const { status, stdout, stderr } = await start(program === 'node' ? process.execPath : program, [
    ...words,
    ...args,
  ]).result;
  expect(status, stderr).to.equal(0);
  return stdout.trim().split('\n');
}

describe('The example that', () => {
  const heads = straightChain({ blocks: 2, touches: 2 });

  it('hosts the store as a node would follows splits and collects old states', async () => {
    const chain = new Chain({ seed: 1, accounts: 20, touches: 2 });
    const blocks = Array.from({ length: 8 }, () => chain.nextRound()).flat();
    const dir = tempDir();
    const output = await example(
      'host-a-node',
      dir,
      ...[...chain.zerostates, ...blocks].map(({ bytes }) => tempFile(bytes)),
    );
    expect(output.at(-1)).to.equal(
      `${formatBlockId(chain.master.id)} has the state ${chain.master.state.hashHex}`,
    );
    await using storage = await openStore({ root_dir: dir });
    expect(
      storage
        .states()
        .filter(({ id }) => id.workchain === -1)
        .map(({ id }) => id.seqno),
    ).to.deep.equal([0, 6, 7, 8]);
  });

  it('indexes into SQLite has every change, though it is killed again and again', async () => {
    const chain = new Chain({ seed: 2, accounts: 20, touches: 3, deployShare: 0.2, deleteShare: 0.2 });
    const blocks = [];
    const expected = [];
    for (let round = 0; round < 30; round++) {
      const before = balancesOf([chain.master, ...chain.shards]);
      blocks.push(...chain.nextRound());
      const after = balancesOf([chain.master, ...chain.shards]);
      for (const address of new Set([...before.keys(), ...after.keys()])) {
        if (before.get(address) === after.get(address)) continue;
        expected.push(`${formatBlockId(chain.master.id)} ${address} ${after.get(address) ?? 0}`);
      }
    }
    const args = [
      await storeWith(chain.zerostates),
      join(tempDir(), 'index.sqlite'),
      tempFile(tonPackage(blocks)),
    ];
    for (const steps of [2, 5, 9]) {
      const indexer = start(process.execPath, ['examples/index-into-sqlite.mjs', ...args]);
      await indexer.says(new RegExp(`(Indexed.*\n){${steps}}`), 'stdout');
      indexer.child.kill('SIGKILL');
      expect((await indexer.result).signal).to.equal('SIGKILL');
    }
    await example('index-into-sqlite', ...args);
    const rows = new Database(args[1])
      .prepare('SELECT block, address, balance FROM changes')
      .raw()
      .all() as string[][];
    expect(rows.map((row) => row.join(' ')).sort()).to.deep.equal(expected.sort());
  });

  it('indexes into SQLite loses no change that both sides of a hard fork have', async () => {
    const [zero] = straightChain({ workchain: -1, blocks: 0 });
    const sides = [0, 1].map((vertSeqno) => new Generator({ seed: 5 }).next(zero, { touches: 3, vertSeqno }));
    const args = [await storeWith([zero]), join(tempDir(), 'index.sqlite')];
    for (const { bytes } of sides) await example('index-into-sqlite', ...args, tempFile(bytes));
    const rows = new Database(args[1])
      .prepare('SELECT address, balance FROM changes ORDER BY rowid')
      .raw()
      .all() as string[][];
    const mirror = balancesOf([zero]);
    for (const [address, balance] of rows) mirror.set(address, BigInt(balance));
    expect(mirror).to.deep.equal(balancesOf([sides[1]]));
  });

  it('forks into the sandbox runs a get-method and a transfer', async () => {
    const [{ id, data, balance }] = walletsOf(heads[2]);
    const output = await example('fork-into-sandbox', await storeWith(heads), `0:${id}`, 'seqno');
    expect(output[0]).to.equal(`seqno: ${Buffer.from(data.data, 'latin1').readUInt32BE()}`);
    expect(output[2]).to.equal(`in the store: ${balance}`);
  });

  it('replays a log says where it ends', async () => {
    expect(await example('replay-a-log', join(__dirname, 'machines/logs/failed-delete.jsonl'))).to.include(
      '0:8000000000000000:4 is stored (direct)',
    );
  });
});
