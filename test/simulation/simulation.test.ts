import { expect } from 'chai';
import { buildWith, MISTAKES } from './builds';
import { simulate } from './simulate';

const SEEDS = 80;
const SEEDS_TO_CATCH = 200;

describe('The deterministic simulation', () => {
  it(`keeps every promise over ${SEEDS} seeds, with grouped commits, failed writes and recoveries among them`, async () => {
    const logs: string[] = [];
    const called = new Set<string>();
    for (let seed = 1; seed <= SEEDS; seed++) logs.push(...(await simulate(seed, undefined, called)));
    expect([...called]).to.include('commitGroup');
    const types = new Set(logs.map((line) => JSON.parse(line).type));
    expect([...types]).to.include.members([
      'part.failed',
      'part.retried',
      'part.reopened',
      'save.retried',
      'save.interrupted',
      'gc.started',
    ]);
  });

  it('repeats a run exactly from its seed', async () => {
    for (const seed of [3, 14, 15]) expect(await simulate(seed)).to.deep.equal(await simulate(seed));
  });

  for (const mistake of Object.keys(MISTAKES) as (keyof typeof MISTAKES)[]) {
    it(`catches a build with ${mistake}`, async () => {
      const build = buildWith(mistake);
      let caught: Error | undefined;
      for (let seed = 1; seed <= SEEDS_TO_CATCH && !caught; seed++) {
        caught = await simulate(seed, build).then(
          () => undefined,
          (error) => error,
        );
      }
      expect(caught?.message).to.match(
        /is lost|before .* has its marker|older copy|is missing|does not verify|missing or empty/,
      );
    });
  }
});
