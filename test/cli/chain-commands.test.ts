import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Address, Cell } from '@ton/core';
import { expect } from 'chai';
import { checkAccountProof, formatBlockId } from 'shardkeep';
import { describeChange } from '#src/cli/account-text';
import { table } from '#src/cli/output';
import { cell } from '#src/generator/builder';
import { Chain } from '#src/generator/chain';
import { Generator, type Head, walletsOf } from '#src/generator/generator';
import { run, runJson } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { masterWithExtra } from '../support/masterchains';
import { storeWith } from '../support/stores';

// The shard splits in round 3.
const generated = new Chain({ seed: 2, accounts: 30, touches: 3 });
const heads = [...generated.zerostates];
const moments = [generated.zerostates];
for (let round = 1; round <= 4; round++) {
  heads.push(...generated.nextRound());
  moments.push([generated.master, ...generated.shards]);
}
const rowsOf = (states: Head[]) =>
  states.flatMap((head) =>
    walletsOf(head).map(({ id, balance, code }) => ({
      address: `${head.id.workchain}:${id}`,
      block: formatBlockId(head.id),
      balance: String(balance),
      codeHash: code!.hashHex,
    })),
  );
const brief = (rows: any[]) =>
  rows.map(({ address, block, balance, codeHash }) => ({ address, block, balance, codeHash }));

describe('The commands that read a chain', () => {
  let db: string[];
  before(async () => (db = ['--db', await storeWith(heads)]));

  it('read each address from the shard that the moment names', async () => {
    const rows = moments[3].map((head) => rowsOf([head])[0]);
    for (const when of ['3', '2023-11-14T22:13:23Z', '-1:-9223372036854775808:3']) {
      expect(
        brief(await runJson(['account', ...db, '--at', when, ...rows.map(({ address }) => address)])),
      ).to.deep.equal(rows);
    }
    const unknown = await run(['account', ...db, '--at', '3', `9:${'0'.repeat(64)}`]);
    expect([unknown.status, unknown.stderr.includes('[STATE_NOT_FOUND]')]).to.deep.equal([1, true]);
    expect((await run(['account', ...db, '--at', 'noon', rows[0].address])).status).to.equal(2);
  });

  it('list accounts as JSON and as CSV, all or by code', async () => {
    expect(brief(await runJson(['accounts', ...db]))).to.deep.equal(rowsOf(moments[4]));
    const shard = moments[3][2];
    expect(brief(await runJson(['accounts', ...db, '--at', formatBlockId(shard.id)]))).to.deep.equal(
      rowsOf([shard]),
    );

    const [{ codeHash }] = rowsOf(moments[2]);
    const { stdout } = await run(['accounts', ...db, '--at', '2', '--code-hash', codeHash, '--csv']);
    const [names, ...lines] = stdout
      .trim()
      .split('\n')
      .map((line) => line.split(','));
    expect(
      brief(lines.map((line) => Object.fromEntries(names.map((name, nth) => [name, line[nth]])))),
    ).to.deep.equal(rowsOf(moments[2]).filter((row) => row.codeHash === codeHash));
    expect(await runJson(['accounts', ...db, '--code-hash', '0'.repeat(64)])).to.deep.equal([]);
  });

  it('list the newest state of each range if there is no masterchain, and warn if there is nothing else', async () => {
    const shards = heads.filter(({ id }) => id.workchain === 0 && id.shard !== '4000000000000000');
    const leftHalf = rowsOf([moments[2][1]]).filter(({ address }) => address < '0:8');
    expect(brief(await runJson(['accounts', '--db', await storeWith(shards)]))).to.deep.equal([
      ...leftHalf,
      ...rowsOf([moments[4][2]]),
    ]);

    const { stdout, stderr } = await run([
      'accounts',
      '--json',
      '--db',
      await storeWith(moments.map(([master]) => master)),
    ]);
    expect(brief(JSON.parse(stdout))).to.deep.equal(rowsOf([moments[4][0]]));
    expect(stderr).to.include(`leaves out, ${formatBlockId(moments[4][1].id)}`);
  });

  it('compare all shards between two seqnos, and one state between two blocks', async () => {
    const [before, after] = [2, 4].map(
      (seqno) => new Map(rowsOf(moments[seqno]).map(({ address, balance }) => [address, balance])),
    );
    const changed = [...new Set([...before.keys(), ...after.keys()])]
      .filter((address) => before.get(address) !== after.get(address))
      .sort();
    const addresses = async (...args: string[]) =>
      (await runJson(['diff', ...db, ...args])).map(({ address }) => address);
    expect(await addresses('2', '4')).to.deep.equal(changed);
    expect(await addresses('-1:8000000000000000:2', '-1:8000000000000000:4')).to.deep.equal(
      changed.filter((address) => address.startsWith('-1')),
    );
    expect((await run(['diff', ...db, '2', formatBlockId(moments[4][1].id)])).status).to.equal(2);
  });

  it("export a shard's state at a moment", async () => {
    const out = join(tempDir(), 'state.boc');
    await runJson(['export', ...db, '--at', '3', '--shard', '0:-4611686018427387904', '--out', out]);
    expect(Cell.fromBoc(readFileSync(out))[0].hash().toString('hex')).to.equal(moments[3][2].state.hashHex);
    expect(await runJson(['export', ...db, '--at', '3', '--out', out])).to.include({
      block: '-1:8000000000000000:3',
    });
    const { stderr } = await run([
      'export',
      ...db,
      '--at',
      '3',
      '--shard',
      '0:8000000000000000',
      '--out',
      out,
    ]);
    expect(stderr).to.include('Its shards are -1:8000000000000000, 0:4000000000000000, 0:c000000000000000');
  });

  it('write a proof from the masterchain block, or against the state of the shard', async () => {
    const store = ['--db', await storeWith(heads)];
    const [master, ...tops] = moments[4];
    await runJson([
      'apply',
      ...store,
      tempFile(
        masterWithExtra(
          master,
          tops.map(({ id }) => id),
          cell().end(),
        ).bytes,
      ),
    ]);
    const [{ address, balance }] = rowsOf(tops);
    const file = join(tempDir(), 'proof');

    await runJson(['account', ...store, address, '--chain-proof', file]);
    const proof = JSON.parse(readFileSync(file, 'utf8'));
    expect(checkAccountProof(proof, address, proof.mcBlock)!.balance).to.equal(BigInt(balance));
    await runJson(['account', ...store, address, '--at', '4', '--proof', file]);
    expect(checkAccountProof(readFileSync(file), address, tops[0].state.hashHex)!.balance).to.equal(
      BigInt(balance),
    );
  });
});

describe('Output for people', () => {
  it('has tables with headers and units that fit 80 columns', async () => {
    const db = ['--db', await storeWith(heads)];
    const [{ address, balance }] = rowsOf(moments[4]);
    const coins = (Number(balance) / 1e9).toFixed(9);
    for (const [args, ...expected] of [
      [['account', address], 'BALANCE (TON)', coins],
      [['accounts'], 'BALANCE (TON)', coins, Address.parse(address).toString()],
      [['diff', '0', '4'], 'CHANGE', ' TON -> '],
      [['states'], 'STATE HASH'],
      [['stats'], 'ON DISK'],
      [['gc', '--keep', '2', '--dry-run'], 'VERDICT'],
    ] as [string[], ...string[]][]) {
      const { stdout } = await run([...args, ...db]);
      for (const text of expected) expect(stdout).to.include(text);
      expect(stdout.split('\n').filter((line) => line.length > 80)).to.deep.equal([]);
    }
  });

  it('exports the live state by default, though an abandoned one has a higher seqno', async () => {
    const old = straightChain();
    const forked = new Generator({ seed: 5 }).next(old[2], { touches: 1, vertSeqno: 1 });
    const args = ['export', '--db', await storeWith([...old, forked]), '--out', join(tempDir(), 'state.boc')];
    expect(await runJson(args)).to.include({ stateHash: forked.state.hashHex });
  });

  it('wraps a long last column under itself', () => {
    const words = (count: number) => Array<string>(count).fill('because').join(' ');
    expect(table(['BLOCK', 'WHY'], [['one', words(11)]])).to.deep.equal([
      'BLOCK  WHY',
      `one    ${words(9)}`,
      `       ${words(2)}`,
    ]);
  });

  it('says what changed in an account whose balance did not', () => {
    const before: any = { status: 'active', balance: 10n ** 10n, dataHash: 'a', lastTransLt: 1n };
    expect(describeChange(before, { ...before, dataHash: 'b', lastTransLt: 2n })).to.deep.equal([
      'data',
      'last transaction',
    ]);
    expect(describeChange(before, { ...before, balance: 5n })).to.deep.equal([
      'balance 10 TON -> 0.000000005 TON',
    ]);
    expect(describeChange(before, { ...before, accountHash: 'c' })[0]).to.include('other fields');
  });
});
