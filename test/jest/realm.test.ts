// The causes of failures under Jest, one by one. `npm run test:jest` runs the real one.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { createContext, runInContext, runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { coded, systemCode } from '#src/support/errors';
import { systemClock } from '#src/support/timers';
import { start } from '../support/command';
import { expectState } from '../support/expect';
import { PROJECT_DIR, tempDir, tempFile } from '../support/folders';
import { straightChain } from '../support/histories';
import { openStore } from '../support/stores';

const heads = straightChain({ blocks: 1 });

describe('In a context other than the one of Node itself', () => {
  it('errors from the other one keep their codes and messages', () => {
    const error = runInNewContext(`Object.assign(new Error('gone'), { code: 'ENOENT', syscall: 'open' })`);
    expect(systemCode(error)).to.equal('ENOENT');
    expect(coded(error)).to.include({ code: 'FILE_ERROR', message: 'gone' });
  });

  it('bytes from the other one are taken', async () => {
    const [state, block] = heads.map(({ bytes }) => runInNewContext('new Uint8Array(bytes)', { bytes }));
    await using storage = await openStore();
    await storage.importState(state);
    await storage.applyBlock(block);
    await expectState(storage, heads[1]);
  });

  it("the symbols of `using` and the timers are Node's, although the context has none", () => {
    const path = join(PROJECT_DIR, 'dist/src/support/realm.js');
    const context = createContext({ require: createRequire(path), exports: {} });
    runInContext(readFileSync(path, 'utf8'), context);
    expect([
      ...runInContext('[Symbol.dispose, Symbol.asyncDispose, exports.realTime.setTimeout]', context),
    ]).to.deep.equal([Symbol.dispose, Symbol.asyncDispose, setTimeout]);
  });
});

describe('With the global timers replaced', () => {
  it('a wait for a retry still ends', async () => {
    const real = globalThis.setTimeout;
    Object.assign(globalThis, { setTimeout() {} });
    const waited = new Promise((resolve) => systemClock.after(1, () => resolve('ended')));
    globalThis.setTimeout = real;
    expect(await waited).to.equal('ended');
  });

  it('a store is created and filled, also without the global `crypto` and `structuredClone`', async () => {
    const program = `
      const { CoreStorage } = require('shardkeep');
      for (const name of ['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask']) globalThis[name] = () => {};
      globalThis.process = Object.create(process, { nextTick: { value() {} } });
      delete globalThis.crypto;
      delete globalThis.structuredClone;
      CoreStorage.open({ root_dir: ${JSON.stringify(tempDir())} }).then(async (storage) => {
        await storage.importState(${JSON.stringify(tempFile(heads[0].bytes))});
        console.log(storage.states()[0].stateHash);
        await storage.close();
      });`;
    const { stdout, stderr } = await start(process.execPath, ['-e', program]).result;
    expect(stdout.trim(), stderr).to.equal(heads[0].state.hashHex);
  });
});
