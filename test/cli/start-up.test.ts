import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { BUNDLE_DIR, compileBundle } from '#src/support/bundle';
import { COMMAND, runJson, start } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';

describe('The start of the command', () => {
  it('loads no package but the lock for `states`', async () => {
    const db = tempDir();
    await runJson(['import', tempFile(straightChain({ blocks: 0 })[0].bytes), '--db', db]);
    const listModules = tempFile(
      Buffer.from("process.on('exit', () => console.error(JSON.stringify(Object.keys(require.cache))));"),
    );
    const { status, stderr } = await start(process.execPath, [
      '-r',
      listModules,
      COMMAND,
      'states',
      '--db',
      db,
    ]).result;
    expect(status, stderr).to.equal(0);
    const packages = (JSON.parse(stderr) as string[]).flatMap(
      (path) => /node_modules.([^/\\]+)/.exec(path)?.[1] ?? [],
    );
    expect([...new Set(packages)]).to.deep.equal(['fs-native-extensions']);
  });

  it('has bytecode that this Node accepts', () => {
    for (const name of ['command', 'worker'] as const) {
      expect(compileBundle(name).cachedDataRejected).to.equal(false);
    }
  });

  it('has the licences of the packages in its bundles', () => {
    expect(readFileSync(`${BUNDLE_DIR}/LICENSES.txt`, 'utf8')).to.match(
      /^rxjs .*\(Apache-2.0\)\s+Apache License/m,
    );
  });
});
