import { expect } from 'chai';
import { start } from '../support/command';
import { describeWithPostgres } from '../support/postgres';

describeWithPostgres('The example of scaling out', () => {
  it('has both of its readers follow its writer', async () => {
    const { child, says, result } = start(process.execPath, ['examples/scale-out.mjs']);
    const seen = await says(/newest block of each reader: [1-9]\d* [1-9]/, 'stdout');
    child.kill('SIGINT');
    const { status, stderr } = await result;
    expect([status, seen !== null], stderr).to.deep.equal([0, true]);
  });
});
