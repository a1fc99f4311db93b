import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { readConfigFile } from '#src/cli/config-file';
import { toSettings } from '#src/config/config';
import { failure } from '../support/expect';
import { tempFile } from '../support/folders';

describe('A configuration file', () => {
  it('may have a byte-order mark or be in UTF-16, and its paths are relative to it', async () => {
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

  it('is refused by name if it is not JSON', async () => {
    const path = tempFile('root_dir = db');
    await failure(readConfigFile(path), 'BAD_CONFIG', path);
  });
});
