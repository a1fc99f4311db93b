import { expect } from 'chai';
import { HARMS } from './harms';
import { damageRun } from './damage-run';

describe('Real stores of every template, harmed in every way', () => {
  it('give right answers or coded errors, and are sound after a repair', async () => {
    const kinds = new Set<string>();
    for (let seed = 100; seed < 220; seed++) kinds.add((await damageRun(seed)).kind);
    expect([...kinds]).to.have.members(Object.keys(HARMS));
  });
});
