import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { walletsOf } from '#src/generator/generator';
import { tonPackage } from './support/archives';
import { start } from './support/command';
import { PROJECT_DIR, tempDir, tempFile } from './support/folders';
import { straightChain } from './support/histories';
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

  it('follows archives prints the accounts that each block changed', async () => {
    const output = await example(
      'follow-archives',
      tempDir(),
      tempFile(heads[0].bytes),
      tempFile(tonPackage(heads.slice(1))),
    );
    const touched = walletsOf(heads[2]).filter((wallet) => !walletsOf(heads[1]).includes(wallet));
    expect(touched).to.have.length.above(0);
    for (const { id, balance } of touched) {
      expect(
        output.some(
          (line) => line.startsWith('0:8000000000000000:2 ') && line.endsWith(`0:${id} ${balance}`),
        ),
      ).to.equal(true);
    }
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
