// `npm run test:jest` installs the packed package beside the real Jest, and runs host.spec.cjs there.

import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { walletsOf } from '#src/generator/generator';
import { devDependencies } from '../../package.json';
import { straightChain } from '../support/histories';
import { signedChain, startNetwork } from '../support/network';
import { installed, pack, succeeds } from '../support/packed';

const TON = (['@ton/core', '@ton/crypto', '@ton/sandbox'] as const).map(
  (name) => `${name}@${devDependencies[name]}`,
);

/** Modern fake timers also replace `nextTick`, `queueMicrotask`, `setImmediate`, `performance` and `Date`. */
const TIMERS = {
  real: {},
  'modern, before the import': { before: { now: 0 } },
  'modern, after the import': { after: { now: 0 } },
  'legacy, before the import': { before: { legacyFakeTimers: true } },
  'legacy, after the import': { after: { legacyFakeTimers: true } },
};

const { chain } = signedChain(2);

function writeProject(dir: string, network: object) {
  const heads = straightChain({ blocks: 3, ballast: true });
  mkdirSync(join(dir, 'chain'));
  heads.forEach(({ bytes }, seqno) => writeFileSync(join(dir, `chain/${seqno}.boc`), bytes));
  const { id, balance } = walletsOf(heads[3])[0];
  const expected = {
    hashes: heads.map(({ state }) => state.hashHex),
    address: `0:${id}`,
    balance: String(balance),
    live: walletsOf(chain.shards[0]).map((one) => ({
      address: `0:${one.id}`,
      balance: String(one.balance),
    }))[0],
  };
  const projects = Object.entries(TIMERS).map(([displayName, fakeTimers]) => ({
    displayName,
    testRegex: 'spec\\.cjs$',
    globals: { fakeTimers, expected, network },
  }));
  writeFileSync(join(dir, 'jest.config.json'), JSON.stringify({ projects, testTimeout: 120_000 }));
  copyFileSync(join(__dirname, 'host.spec.cjs'), join(dir, 'host.spec.cjs'));
}

describe('The packed package', function () {
  this.timeout(900_000);
  let tarball: string;
  before(async () => (tarball = await pack()));

  for (const version of [29, 30]) {
    it(`works under Jest ${version}, with real and with fake timers`, async () => {
      const dir = await installed(tarball, `jest@${version}`, ...TON);
      await using network = await startNetwork(chain, [{}]);
      writeProject(dir, network.config);
      const jest = join(dir, 'node_modules/.bin/jest');
      const report = JSON.parse(
        await succeeds(dir, jest, '--json', '--runInBand', '--no-watchman', '--cacheDirectory=cache'),
      );
      expect(report).to.include({ numPassedTestSuites: Object.keys(TIMERS).length, numPendingTests: 0 });
    });
  }
});
