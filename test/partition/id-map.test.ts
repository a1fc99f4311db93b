import { expect } from 'chai';
import { Random } from '#src/generator/random';
import { IdMap } from '#src/partition/id-map';

describe('An IdMap', () => {
  it('agrees with a Map through sets and deletes', () => {
    const random = new Random(1);
    for (const range of [7, 60, 900]) {
      const [map, model] = [new IdMap(), new Map<number, number>()];
      // Keys that differ only above 32 bits start at the same slot.
      const keys = Array.from({ length: range }, (_, nth) => (nth >> 1) + (nth & 1) * 2 ** 32);
      for (let step = 1; step <= 20 * range; step++) {
        const key = random.pick(keys);
        if (random.chance(0.5)) for (const one of [map, model]) one.set(key, step);
        else for (const one of [map, model]) one.delete(key);
        if (step % range > 0) continue;
        expect(keys.map((one) => map.get(one))).to.deep.equal(keys.map((one) => model.get(one) ?? NaN));
      }
    }
  });
});
