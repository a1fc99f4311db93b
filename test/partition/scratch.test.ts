import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Random } from '#src/generator/random';
import { Scratch } from '#src/partition/scratch/scratch';
import { ScratchMap } from '#src/partition/scratch/scratch-map';
import { ScratchSet } from '#src/partition/scratch/scratch-set';
import { tempDir } from '../support/folders';

describe('Scratch sets and maps', () => {
  for (const memoryBytes of [0, 32_768, Infinity]) {
    it(`agree with Set and Map on a budget of ${memoryBytes} bytes, and leave no file`, () => {
      const random = new Random(1);
      const dir = tempDir();
      // Drafts have negative ids, and an old database has ids beyond 32 bits.
      const bases = [-5000, 0, 2 ** 31 - 5000, 2 ** 32, 2 ** 46];
      const someId = () => random.pick(bases) + random.below(random.pick([3, 10_000, 2 ** 28]));
      {
        using scratch = new Scratch({ path: join(dir, 'walk'), memoryBytes });
        const [set, map] = [new ScratchSet(scratch), new ScratchMap(scratch)];
        const model = new Map<number, number>();
        for (let step = 0; step < 10_000; step++) {
          const [id, other, amount] = [someId(), someId(), random.below(5)];
          expect(set.add(id)).to.equal(!model.has(id));
          const method = random.pick(['add', 'set'] as const);
          map[method](id, amount);
          model.set(id, amount + (method === 'add' ? (model.get(id) ?? 0) : 0));
          expect([set.has(other), map.get(other)]).to.deep.equal([model.has(other), model.get(other) ?? NaN]);
        }
        const listed: [number, number][] = [];
        map.forEach((id, value) => listed.push([id, value]));
        const byId = (a: number[], b: number[]) => a[0] - b[0];
        expect(listed.sort(byId)).to.deep.equal([...model].sort(byId));
        expect(readdirSync(dir)).to.have.length(memoryBytes === Infinity ? 0 : 3);
      }
      expect(readdirSync(dir)).to.deep.equal([]);
    });
  }
});
