import { expect } from 'chai';
import { parseSize, toSettings } from '#src/config/config';
import { failure } from '../support/expect';

describe('The configuration', () => {
  it('has the documented defaults', () => {
    expect(toSettings({ root_dir: 'db' })).to.include({
      splitDepth: undefined,
      step: 5,
      maxNewCells: 500_000,
      cacheBytes: 256e6,
    });
  });

  it('suggests the nearest key for an unknown one', async () => {
    await failure(
      () => toSettings({ root_dir: 'db', cell_cache_size: 1 } as any),
      'BAD_CONFIG',
      '"cell_cache_size"',
      '"cells_cache_size"',
    );
  });

  it('names a value that is out of range, malformed or missing', async () => {
    await failure(
      () => toSettings({ root_dir: 'db', shard_partitions_split_depth: 7 }),
      'BAD_CONFIG',
      'shard_partitions_split_depth',
      '7',
    );
    await failure(() => toSettings({ root_dir: 'db', part_dirs: { a0: 'x' } }), 'BAD_CONFIG', 'a0');
    await failure(() => toSettings({ root_dir: 'db', cells_cache_size: 'lots' }), 'BAD_CONFIG', 'lots');
    await failure(() => toSettings({} as any), 'BAD_CONFIG', 'root_dir');
  });

  it('reads sizes as people write them', () => {
    expect(['256MB', '256 mb', '1 GiB', '1.5G', '512', '64 KiB', 9].map(parseSize)).to.deep.equal([
      256e6,
      256e6,
      2 ** 30,
      1.5e9,
      512,
      65_536,
      9,
    ]);
  });
});
