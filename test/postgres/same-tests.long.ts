// Tests that do not look at a store's files run again, unchanged, with half of each store's partitions on a second server.

import { expect } from 'chai';
import { start } from '../support/command';
import { Cluster, describeWithPostgres } from '../support/postgres';

const FILES = [
  'follow/one-chain.test.ts',
  'follow/real-chains.long.ts',
  'follow/real-networks.long.ts',
  'load/changes.test.ts',
  'storage/chain.test.ts',
  'storage/shard-state-storage.test.ts',
  'subscribe/subscribe.test.ts',
  'sync/full.test.ts',
  'transactions/index.test.ts',
];
/** These two give a folder's path to the command or to `repair`. */
const NOT_ON_FOLDERS = ['--invert', '--grep', 'dropped by the command|goes into a backup'];

describeWithPostgres('On two PostgreSQL servers', () => {
  let clusters: Cluster[];
  before(
    async () =>
      (clusters = await Promise.all([1, 2].map(() => Cluster.create('fsync = off\nmax_connections = 400')))),
  );
  after(() => clusters.forEach((cluster) => cluster.destroy()));

  for (const file of FILES) {
    it(`${file} passes`, async () => {
      const servers = `SHARDKEEP_TEST_SERVERS=${clusters.map((cluster) => cluster.url()).join(' ')}`;
      const mocha = [
        require.resolve('mocha/bin/mocha.js'),
        '--no-config',
        '--require',
        'tsx/cjs',
        '--exit',
        '--timeout',
        '120000',
      ];
      const { status, stdout } = await start('env', [
        servers,
        process.execPath,
        ...mocha,
        ...NOT_ON_FOLDERS,
        `test/${file}`,
      ]).result;
      expect(status, stdout).to.equal(0);
    });
  }
});
