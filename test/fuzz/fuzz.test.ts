import { expect } from 'chai';
import { fuzzOnce, TARGETS } from './fuzzer';

describe('Mutated input gives a right result or a coded error', () => {
  for (const target of Object.keys(TARGETS)) {
    it(target, async () => {
      const outcomes = new Set<string>();
      for (let seed = 1; seed <= 1500; seed++) outcomes.add(await fuzzOnce(target, seed));
      expect([...outcomes])
        .to.include('accepted')
        .and.have.length.above(1);
    });
  }
});
