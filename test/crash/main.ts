// npm run crash -- [KILLS] [FILE-SIZE LIMITS] [FIRST SEED]
// A trial counts only if the command was cut short.

import { largeRelease } from './large-release';
import { killSync, SYNC_WAYS } from './sync-kills';
import { fileSizeLimit, rehearse, signalled, STAGES, trial } from './trials';

async function main(kills = 200, limits = 40, seed = 1) {
  const steps = await rehearse(8000);
  // Repartition and repair come on top of the kills that were asked for.
  const plans = [
    ['SIGKILL', signalled('SIGKILL'), kills, STAGES.slice(0, 3)],
    ['SIGKILL in repartition and repair', signalled('SIGKILL'), kills / 5, STAGES.slice(3)],
    ['a file-size limit', fileSizeLimit, limits, STAGES],
  ] as const;
  let [passed, failed] = [0, 0];
  for (const [name, mishap, count, stages] of plans) {
    for (let done = 0; done < count; seed++) {
      const stage = stages[done % stages.length];
      const outcome = await trial(steps, stage, mishap, seed).catch((error: Error) => error);
      if (outcome === false) continue;
      done++;
      if (outcome === true) passed++;
      else console.error(`Failure ${++failed}: ${name}, ${stage}, seed ${seed}:`, outcome);
    }
    console.error(`${name}: ${count} done`);
  }
  for (const way of SYNC_WAYS) {
    for (let done = 0; done < kills / 5; seed++) {
      const outcome = await killSync(way, seed).catch((error: Error) => error);
      done += typeof outcome === 'number' ? outcome : 1;
      if (typeof outcome === 'number') passed += outcome;
      else console.error(`Failure ${++failed}: SIGKILL in a sync ${way}, seed ${seed}:`, outcome);
    }
    console.error(`SIGKILL in a sync ${way}: done`);
  }
  try {
    for (const line of await largeRelease()) {
      passed++;
      console.error(`SIGKILL in a large release: ${line}`);
    }
  } catch (error) {
    console.error(`Failure ${++failed}: SIGKILL in a large release:`, error);
  }
  console.log(`${passed} passed, ${failed} failed`);
  process.exitCode = failed === 0 ? 0 : 1;
}

void main(...process.argv.slice(2).map(Number));
