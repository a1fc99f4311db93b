// npm run simulate -- [COUNT] [FIRST SEED]

import { simulate } from './simulate';

async function main(count = 10_000, first = 1) {
  let failed = 0;
  for (let seed = first; seed < first + count; seed++) {
    await simulate(seed).catch((error) => {
      failed++;
      console.error(count === 1 ? error : error.message);
    });
    if (seed % 1000 === 0) console.error(`seed ${seed}`);
  }
  console.log(`${count - failed} passed, ${failed} failed`);
  process.exitCode = failed === 0 ? 0 : 1;
}

void main(...process.argv.slice(2).map(Number));
