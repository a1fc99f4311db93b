import { expect } from 'chai';
import { run, runJson } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { load, openInline } from '../support/stores';
import { ACCOUNT, tradedChain } from '../support/transactions';

describe('The transaction index', () => {
  it('is built and read by a command, over several pages', async () => {
    const long = tradedChain(260);
    const root_dir = tempDir();
    await (await load(await openInline({ root_dir }), long)).close();
    const config = tempFile(JSON.stringify({ root_dir, transactions_keep: 'all' }));
    expect(await runJson(['transactions', '--config', config, '--build'])).to.deep.equal({
      indexedBlocks: 260,
    });
    const list = await runJson(['transactions', '--db', root_dir, ACCOUNT, '--lt', '2600', '--limit', '259']);
    expect(list.map(({ hash }) => hash)).to.deep.equal(
      long
        .slice(2)
        .map(({ hash }) => hash)
        .reverse(),
    );
    expect(list[0]).to.include({
      address: ACCOUNT,
      block: '0:8000000000000000:260',
      lt: '2600',
      prevLt: '2590',
    });
    expect(await run(['transactions', '--db', root_dir, ACCOUNT, '--build'])).to.include({ status: 2 });
  });
});
