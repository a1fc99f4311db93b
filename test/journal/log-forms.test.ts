import { expect } from 'chai';
import { replayLog } from 'shardkeep';
import { failure } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

describe('An event log as a JSON array', () => {
  it('replays as its lines do, however it is laid out, and is checked as they are', async () => {
    await using storage = await load(await openSimulated(), straightChain({ blocks: 1 }));
    const lines = await storage.eventLog();
    const printed = `[${lines.join(',\n')}]\n`;
    const indented = `\ufeff${JSON.stringify(JSON.parse(printed), null, 2)}`;
    for (const log of [printed, printed.split('\n'), indented, JSON.stringify(lines)]) {
      expect(await replayLog(log)).to.deep.equal(await replayLog(lines));
    }
    await failure(replayLog(`[${lines.toSpliced(2, 1).join()}]`), 'BAD_EVENT_LOG', 'Entry 3');
    await failure(replayLog(printed.slice(0, -9)), 'BAD_EVENT_LOG', 'not JSON');
    await failure(replayLog('[]'), 'BAD_EVENT_LOG', 'empty');
  });
});
