// npm run fuzz -- [COUNT] [FIRST SEED]

import { fuzzOnce, TARGETS } from './fuzzer';

async function main(count = 1_000_000, first = 1) {
  const targets = Object.keys(TARGETS);
  const outcomes: Record<string, number> = {};
  let [slowestMs, failed] = [0, 0];
  for (let seed = first; seed < first + count; seed++) {
    const start = performance.now();
    const outcome = await fuzzOnce(targets[seed % targets.length], seed).catch((error) => {
      if (++failed <= 10) console.error(count === 1 ? error : error.message);
      return 'FAILED';
    });
    slowestMs = Math.max(slowestMs, performance.now() - start);
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  }
  console.log(outcomes);
  console.log(
    `The slowest input took ${Math.round(slowestMs)} ms, and memory peaked at ${Math.round(process.resourceUsage().maxRSS / 1000)} MB.`,
  );
  console.log(`${count - failed} passed, ${failed} failed`);
  process.exitCode = failed === 0 ? 0 : 1;
}

void main(...process.argv.slice(2).map(Number));
