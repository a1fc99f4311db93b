import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { readConfigFile } from '#src/cli/config-file';
import { parseSize, toSettings } from '#src/config/config';
import { failure } from '../support/expect';
import { tempFile } from '../support/folders';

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

  it('names a value that is out of range', async () => {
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

  it('is read from a file with a byte-order mark or in UTF-16, with paths relative to the file', async () => {
    const text = '\ufeff{\r\n "root_dir": "db", "part_dirs": { "A000000000000000": "../fast" } }\r\n';
    for (const content of [Buffer.from(text), Buffer.from(text, 'utf16le')]) {
      const path = tempFile(content);
      const { rootDir, partDirs } = toSettings((await readConfigFile(path)) as any);
      expect([rootDir, partDirs.get('a000000000000000')]).to.deep.equal([
        join(dirname(path), 'db'),
        join(dirname(path), '../fast'),
      ]);
    }
  });

  it('names a file that is not JSON', async () => {
    const path = tempFile('root_dir = db');
    await failure(readConfigFile(path), 'BAD_CONFIG', path);
  });
});
