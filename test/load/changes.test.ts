import { expect } from 'chai';
import { Generator } from '#src/generator/generator';
import { World } from '../simulation/world';
import { collect } from '../support/expect';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated } from '../support/stores';

describe('A difference', () => {
  it('across a split has the other half as deleted, unless it is held to the common range', async () => {
    const [parent] = straightChain({ blocks: 0 });
    const [left] = new Generator({ seed: 1 }).split(parent, { touches: 1, deployShare: 0, deleteShare: 0 });
    await using storage = await load(await openSimulated(), [parent, left]);
    const changes = async (options) =>
      (await collect(storage.diff(parent.id, left.id, options))).map(({ change }) => change);
    expect(await changes({})).to.deep.equal([
      'changed',
      ...Array(parent.accounts!.count - left.accounts!.count).fill('deleted'),
    ]);
    expect(await changes({ commonRange: true })).to.deep.equal(['changed']);
  });

  it('reads only a few pages for a small change, also between two imports that share no cell', async () => {
    const heads = straightChain({ accounts: 6000, blocks: 1, touches: 2 });
    const world = new World(0);
    await using storage = await openSimulated({}, world);
    for (const head of heads) await storage.importState(stateBoc(head));
    const databases = [...world.databases.values()];
    const pagesRead = () => databases.reduce((sum, database) => sum + database.pagesRead, 0);
    const before = pagesRead();
    expect(await collect(storage.diff(heads[0].id, heads[1].id))).to.have.length(2);
    expect(pagesRead() - before).to.be.within(1, 40);
    expect(world.rows('2000000000000000', 'cells/').size).to.be.above(150);
  });
});
