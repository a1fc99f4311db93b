// npm run damage -- [COUNT] [FIRST]

import { damageRun } from './damage-run';

async function main() {
  const [count = 1000, first = 0] = process.argv.slice(2).map(Number);
  const counts = new Map<string, { stores: number; noticed: number }>();
  for (let seed = first; seed < first + count; seed++) {
    try {
      const { kind, isNoticed } = await damageRun(seed);
      const { stores = 0, noticed = 0 } = counts.get(kind) ?? {};
      counts.set(kind, { stores: stores + 1, noticed: noticed + Number(isNoticed) });
    } catch (error: any) {
      console.error(count === 1 ? error : error.message);
      process.exitCode = 1;
    }
  }
  // A harm that is not noticed has hit nothing that the store reads, such as a file that Level has no more use for.
  console.table(Object.fromEntries(counts));
}

void main();
