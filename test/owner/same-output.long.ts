import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run, runJson } from '../support/command';
import { tempDir } from '../support/folders';
import { load, openInline } from '../support/stores';
import { addressesOf } from '../support/sync';
import { ACCOUNT, tradedChain } from '../support/transactions';

const heads = tradedChain(6);

describe('A store that another process has open', () => {
  it('gives the same output, files and exit status as a closed one, however long its path', async () => {
    const root_dir = join(tempDir(), 'long'.repeat(40));
    await (await load(await openInline({ root_dir, transactions_keep: 'all' }), heads)).close();
    const [address] = addressesOf(heads[6]);
    const commands = [
      'states',
      'account --from - --proof proof.boc --json',
      'accounts --at 2025-01-01 --json',
      'diff 0:8000000000000000:1 0:8000000000000000:6',
      'export --split-depth 1 --out parts --json',
      'export --out -',
      `transactions ${ACCOUNT} --lt 50 --json`,
      'gc --keep 1 --dry-run',
      'backup --out copy',
      'backup --out copy',
    ];
    async function runAll() {
      const cwd = tempDir();
      const runOne = (line: string) => run([...line.split(' '), '--db', root_dir], { cwd, input: address });
      const results: Awaited<ReturnType<typeof run>>[] = [];
      for (const line of commands) results.push(await runOne(line));
      return { results, names: readdirSync(join(cwd, 'parts')), proof: readFileSync(join(cwd, 'proof.boc')) };
    }
    const direct = await runAll();
    expect(direct.results.map(({ status }) => status)).to.deep.equal([0, 0, 1, 0, 0, 0, 0, 0, 0, 1]);
    await using storage = await openInline({ root_dir });
    expect(await runAll()).to.deep.equal(direct);
    const [report, stats, events, subscribers, drop] = await Promise.all([
      ...['verify', 'stats', 'events', 'subscribers'].map((name) => runJson([name, '--db', root_dir])),
      run(['subscribers', '--drop', 'someone', '--db', root_dir]),
    ]);
    expect(report).to.deep.equal(await storage.verify());
    expect(stats.main.cells).to.equal((await storage.stats()).main.cells);
    expect(events).to.deep.equal((await storage.eventLog()).map((line) => JSON.parse(line)));
    expect(subscribers).to.deep.equal([]);
    expect(drop.stderr).to.include('STORE_LOCKED');
  });
});
