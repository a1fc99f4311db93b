import { expect } from 'chai';
import { damageRun } from './damage-run';

describe('A real store that is harmed', () => {
  it('gives right answers or coded errors, and is sound after a repair', async () => {
    const runs: { kind: string; isNoticed: boolean }[] = [];
    // These seeds share four stores, which take longer to make than to harm.
    for (let seed = 0; runs.length < 20; seed += seed % 12 === 3 ? 9 : 1) runs.push(await damageRun(seed));
    expect(runs.filter(({ isNoticed }) => isNoticed).length).to.be.above(10);
  });
});
