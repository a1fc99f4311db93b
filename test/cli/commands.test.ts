import { execFile } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Address, Cell } from '@ton/core';
import { expect } from 'chai';
import { formatBlockId } from 'shardkeep';
import { Chain } from '#src/generator/chain';
import { walletsOf } from '#src/generator/generator';
import { COMMAND, run, runJson, startCommand, writeBlocks } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { stateBoc } from '../support/histories';
import { storeWith } from '../support/stores';

const chain = new Chain({ seed: 1, accounts: 40, touches: 3 });
const blocks = Array.from({ length: 4 }, () => chain.nextRound()).flat();
const heads = [...chain.zerostates, ...blocks];
const described = ({ id, state }) => ({ block: formatBlockId(id), stateHash: state.hashHex });

describe('The command', () => {
  let db: string[];
  before(async () => (db = ['--db', await storeWith(heads)]));

  it('imports from files and standard input, and applies a folder, with a configuration file', async () => {
    const config = ['--config', tempFile('\ufeff{ "root_dir": "db", "cells_cache_size": "1 GiB" }')];
    const input = chain.zerostates[1].bytes.toString('base64');
    expect(
      await runJson(['import', ...config, '--split-depth', '1', tempFile(chain.zerostates[0].bytes), '-'], {
        input,
      }),
    ).to.deep.equal(chain.zerostates.map(described));
    expect(
      (
        await run(['apply', ...config, writeBlocks([...heads.slice(2), blocks[0]]), '-', '--keep', '1'], {
          input: blocks[0].bytes,
        })
      ).stdout,
    ).to.equal(`Applied ${blocks.length} blocks.\nSkipped 1: 1 already applied.\n`);
    expect(
      (await runJson(['states', ...config])).map(({ block, stateHash, kind }) => ({
        block,
        stateHash,
        kind,
      })),
    ).to.deep.equal([chain.master, ...chain.shards].map((head) => ({ ...described(head), kind: 'direct' })));
    expect((await runJson(['stats', ...config])).partitions.map(({ shard }) => shard)).to.deep.equal([
      '0:4000000000000000',
      '0:c000000000000000',
    ]);
  });

  it("takes a state's block id from a flag or from a node's file name", async () => {
    const [left, right] = chain.shards;
    const store = ['--db', tempDir()];
    await runJson([
      'import',
      ...store,
      tempFile(stateBoc(left), `${formatBlockId(left.id)}:${left.id.rootHash}:${left.id.fileHash}.boc`),
    ]);
    await runJson([
      'import',
      ...store,
      '--block-id',
      `(0,${right.id.shard},${right.id.seqno}):${right.id.rootHash}:${right.id.fileHash}`,
      tempFile(stateBoc(right)),
    ]);
    expect((await runJson(['states', ...store])).map(({ rootHash }) => rootHash)).to.deep.equal([
      left.id.rootHash,
      right.id.rootHash,
    ]);
  });

  it('reads accounts in order, each from the newest state of its shard', async () => {
    const owners = [chain.master, ...chain.shards.toReversed()];
    const raw = owners.map((head) => `${head.id.workchain}:${walletsOf(head)[0].id}`);
    const list = tempFile(
      `address\r\n${Address.parse(raw[1]).toString()}\r\n\r\n ${raw[2].toUpperCase()}\r\n0:${'0'.repeat(64)}\r\n`,
    );
    const results = await runJson(['account', raw[0], ...db, '--from', list]);
    owners.forEach((head, nth) => {
      const { balance, cell, lastTransLt, lastTransHash } = walletsOf(head)[0];
      expect(results[nth]).to.include({
        address: raw[nth],
        block: formatBlockId(head.id),
        status: 'active',
        balance: String(balance),
        accountHash: cell.hashHex,
        lastTransLt: String(lastTransLt),
        lastTransHash,
      });
    });
    expect(results[3]).to.include({ status: 'nonexist', balance: '0' });
  });

  it('proves an account, and exports a state, at a given block', async () => {
    const [master] = chain.zerostates;
    const [proof, out] = [join(tempDir(), 'proof.boc'), join(tempDir(), 'state.boc')];
    await runJson([
      'account',
      ...db,
      '--at',
      formatBlockId(master.id),
      '--proof',
      proof,
      `-1:${walletsOf(master)[0].id}`,
    ]);
    expect(Cell.fromBoc(readFileSync(proof))[0].refs[0].hash(0).toString('hex')).to.equal(
      master.state.hashHex,
    );
    expect(await runJson(['export', ...db, '--at', formatBlockId(blocks[0].id), '--out', out])).to.include(
      described(blocks[0]),
    );
    expect(Cell.fromBoc(readFileSync(out))[0].hash().toString('hex')).to.equal(blocks[0].state.hashHex);
  });

  it('writes a state or a proof to standard output for -', async () => {
    const [{ id, state }] = chain.zerostates;
    const printedRoot = async (...args: string[]) => {
      const command = [COMMAND, ...args, '-', ...db, '--at', formatBlockId(id)];
      const { stdout } = await promisify(execFile)(process.execPath, command, { encoding: 'buffer' });
      return Cell.fromBoc(stdout)[0];
    };
    expect((await printedRoot('export', '--out')).hash().toString('hex')).to.equal(state.hashHex);
    const proof = await printedRoot('account', `-1:${'0'.repeat(64)}`, '--proof');
    expect(proof.refs[0].hash(0).toString('hex')).to.equal(state.hashHex);
  });

  it('lists what changed', async () => {
    const [changed] = walletsOf(blocks[2]).filter(
      (wallet) => !walletsOf(chain.zerostates[0]).includes(wallet),
    );
    const [row, ...others] = await runJson(['diff', ...db, '-1:8000000000000000:0', '-1:8000000000000000:1']);
    expect([row.address, row.after.balance, others]).to.deep.equal([
      `-1:${changed.id}`,
      String(changed.balance),
      [],
    ]);
  });

  it('prints a log that replays to the stored states, and serves it', async () => {
    const log = tempFile((await run(['events', ...db])).stdout);
    const replayed = await runJson(['replay', log]);
    expect(replayed.blocks.filter(({ stored }) => stored).map(({ block }) => block)).to.have.members(
      heads.map(({ id }) => formatBlockId(id)),
    );

    const { child, result, says } = startCommand(['inspect', '--events', log]);
    const [url] = (await says(/http:\S+/, 'stdout'))!;
    expect(await (await fetch(`${url}api/moment`)).json()).to.include({ lastSeq: replayed.events });
    child.kill('SIGINT');
    expect((await result).status).to.equal(0);
  });

  it('explains GC, collects, and verifies', async () => {
    const store = ['--db', await storeWith(heads)];
    expect((await run(['gc', ...store, '--mc-seqno', '4', '--dry-run'])).stdout).to.match(
      /-1:8000000000000000:1 +goes[^]*:0 +stays: a zerostate[^]*refers back to 2/,
    );
    expect(await runJson(['gc', ...store, '--keep', '0'])).to.include({ removedStates: heads.length });
    expect(await runJson(['verify', ...store])).to.deep.equal({
      ok: true,
      cells: 0,
      leakedCells: 0,
      faults: [],
    });
  });

  it('has verify exit with 1 and list a fault', async () => {
    const dir = await storeWith(heads.slice(0, 2));
    writeFileSync(join(dir, 'cells.0/main/CURRENT'), 'junk');
    const { status, stdout } = await run(['verify', '--db', dir, '--json']);
    expect([status, JSON.parse(stdout).ok]).to.deep.equal([1, false]);
    expect(stdout).to.include('cells.0/main');
  });

  it('runs the demo with the inspector, shows a retry, and ends cleanly on Ctrl-C', async () => {
    const { child, result, says } = startCommand(['demo', '--inspect']);
    expect(await says(/http:\/\/127\.0\.0\.1/, 'stdout')).to.not.equal(null);
    expect(await says(/warning: Database .* the demo injected/)).to.not.equal(null);
    child.kill('SIGINT');
    expect((await result).status).to.equal(0);
  });

  it('fails with one line and status 1, with control characters made visible', async () => {
    const missing = join(tempDir(), 'new');
    const attempts = [
      ['import', '--db', missing, 'no\x1b[2J\nfile'],
      ['states', '--db', missing],
      ['export', ...db, '--at', '0:8000000000000000:99', '--out', missing],
    ];
    for (const args of attempts) {
      const { status, stdout, stderr } = await run(args);
      expect([status, stdout]).to.deep.equal([1, '']);
      expect(stderr).to.match(/^shardkeep: \P{Cc}+ \[[A-Z_]+\]\n$/u);
    }
    expect(existsSync(missing)).to.equal(false);
  });

  it('has status 2 for wrong usage, and says so in JSON too', async () => {
    const results = await Promise.all(
      [
        ['states'],
        ['gc', ...db],
        ['import', ...db, '--split-depth', '7', 'x'],
        ['account', ...db, 'nonsense'],
        ['dance'],
        ['export', ...db, '--out', '-'],
      ].map((args) => run([...args, '--json'])),
    );
    for (const { status, stdout, stderr } of results) {
      const { code, message } = JSON.parse(stdout).error;
      expect([status, code]).to.deep.equal([2, 'BAD_ARGUMENT']);
      expect(stderr).to.include(message);
    }
  });

  it('has an example in the help of every command, and each is in the manual', async () => {
    const names = Array.from(
      (await run(['--help'])).stdout.split('Commands:')[1].matchAll(/^ {2}([a-z-]+) \[options]/gm),
      ([, name]) => name,
    );
    expect(names).to.have.length(23);
    const manual = readFileSync(join(__dirname, '../../docs/command-line.md'), 'utf8');
    await Promise.all(
      names.map(async (name) => {
        const { stdout } = await run([name, '--help']);
        expect(stdout).to.include(`Example:\n  shardkeep ${name}`);
        for (const [flag] of stdout.matchAll(/--(?!help)[a-z-]+/g)) expect(manual).to.include(flag);
        expect(manual).to.include(`\`${name}`);
      }),
    );
  });
});
