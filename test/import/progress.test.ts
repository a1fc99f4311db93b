import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { CoreStorage } from 'shardkeep';
import { nativePlatform, type Platform } from '#src/engine/platform';
import { expectSound, failure, seqnos } from '../support/expect';
import { tempDir } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { QUIET, storeWith } from '../support/stores';

const heads = straightChain({ blocks: 2 });

/** The workers start on a tree only once the callback has thrown, which it does from the timer. */
async function withThrowingCallback() {
  let calls = 0;
  const platform: Platform = {
    ...nativePlatform,
    startThread(options) {
      const thread = nativePlatform.startThread(options);
      const isHeld = (method: string) => method.endsWith('Tree') && calls < 2;
      return {
        stop: () => thread.stop(),
        async call(method, args) {
          while (isHeld(method)) await sleep(10);
          return thread.call(method, args);
        },
      };
    },
  };
  const onProgress = () => {
    if (++calls >= 2) throw new Error('the bar is gone');
  };
  const config = { root_dir: await storeWith(heads.slice(0, 1)) };
  return { opened: await CoreStorage.openOn(platform, config, { logger: QUIET }), onProgress };
}

const rootCause = (error) => (error.cause ? rootCause(error.cause) : error);

describe('A progress callback that throws', () => {
  it('aborts an import, which is undone', async () => {
    const { opened, onProgress } = await withThrowingCallback();
    await using storage = opened;
    const error = await failure(storage.importState(stateBoc(heads[2]), { onProgress }), 'ABORTED');
    expect([rootCause(error).message, seqnos(storage)]).to.deep.equal(['the bar is gone', [0]]);
    await expectSound(storage);
  });

  it('aborts an export, which leaves no file', async () => {
    const { opened, onProgress } = await withThrowingCallback();
    await using storage = opened;
    using state = await storage.openState(heads[0].id);
    const path = join(tempDir(), 'state.boc');
    const error = await failure(state.export(path, { onProgress }), 'ABORTED');
    expect([rootCause(error).message, existsSync(path)]).to.deep.equal(['the bar is gone', false]);
  });
});
