// The real command, on the real disk, stopped in the middle of its work and then run again.

import assert from 'node:assert/strict';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Chain } from '#src/generator/chain';
import { Random } from '#src/generator/random';
import { COMMAND, run, start, startCommand, writeBlocks } from '../support/command';
import { tempDir, tempFile } from '../support/folders';
import { splitState } from '../support/split';
import { openStore } from '../support/stores';

export const STAGES = ['import', 'apply', 'gc', 'repartition', 'repair'] as const;
export type Stage = (typeof STAGES)[number];

/** Starts the command and stops it somehow. Resolves with whether it was cut short. */
export type Mishap = (args: string[], workMs: [from: number, to: number], random: Random) => Promise<boolean>;

export const signalled =
  (signal: NodeJS.Signals): Mishap =>
  async (args, [from, to], random) => {
    const { child, result } = startCommand(args);
    await Promise.race([result, sleep(from + random.below(to - from))]);
    child.kill(signal);
    const { status, signal: endedBy, stderr } = await result;
    if (endedBy === null && status !== 0) assert.match(stderr, /^shardkeep: Interrupted\. .*\n$/m);
    return status !== 0;
  };

/** Writes fail for real. The command reports that and retries, so it is stopped after a while, one way or another. */
export const fileSizeLimit: Mishap = async (args, _, random) => {
  const limitKib = random.pick([8, 16, 32, 64, 128]);
  const { child, result, says } = start('bash', [
    '-c',
    `ulimit -f ${limitKib}; exec "$@"`,
    'bash',
    process.execPath,
    COMMAND,
    ...args,
  ]);
  const hasFailed = (await says(/no room to write/)) !== null;
  await Promise.race([result, sleep(random.below(800))]);
  child.kill(random.pick(['SIGKILL', 'SIGINT'] as const));
  const { stderr } = await result;
  assert.doesNotMatch(stderr, /INTERNAL|\n\s+at /);
  return hasFailed;
};

interface Step {
  args: string[];
  /** The store before it, and its states after it. */
  before: string;
  after: string[];
  workMs: [number, number];
}

async function statesIn(dir: string) {
  await using storage = await openStore({ root_dir: dir });
  const { faults, leakedCells } = await storage.verify();
  assert.deepEqual([faults, leakedCells], [[], 0]);
  return storage.states().map(({ block, stateHash }) => `${block} ${stateHash}`);
}

/** Whether some database wrote two states in one commit. */
async function hasGroupedCommits(dir: string) {
  await using storage = await openStore({ root_dir: dir });
  const commits = (await storage.eventLog())
    .map((line) => JSON.parse(line))
    .flatMap(({ type, part, commit }) => (type === 'part.saved' ? `${part} ${commit}` : []));
  return new Set(commits).size < commits.length;
}

/** Three faults at once, so that a repair has to replace three databases. */
function loseFiles(dir: string) {
  for (const path of ['cells.1/4000000000000000', 'cells.1/main/CURRENT', 'journal/CURRENT']) {
    rmSync(join(dir, path), { recursive: true });
  }
}

/** Runs each stage once undisturbed, to learn how long it takes and where it must end. */
export async function rehearse(accounts: number) {
  const chain = new Chain({ seed: 1, accounts, touches: accounts / 40, deployShare: 0.1, deleteShare: 0.1 });
  const [master, base] = chain.zerostates;
  const splitFiles = splitState(base, 4).files.map((bytes, nth) => (nth % 2 === 0 ? bytes : gzipSync(bytes)));
  const blocks = Array.from({ length: 7 }, () => chain.nextRound()).flat();
  const [stateFiles, blockDir] = [
    [master.bytes, ...splitFiles].map((bytes) => tempFile(bytes)),
    writeBlocks(blocks),
  ];
  const commands = {
    import: ['import', ...stateFiles],
    apply: ['apply', '--keep', '6', blockDir],
    gc: ['gc', '--keep', '1'],
    repartition: ['repartition', '--split-depth', '1'],
    repair: ['repair', '--from', ...stateFiles, blockDir],
  };
  const timed = async (args: string[]) => {
    const startedAt = performance.now();
    assert.equal((await run(args)).status, 0);
    return performance.now() - startedAt;
  };

  const startUpMs = await timed(['--version']);
  const dir = tempDir();
  const steps = {} as Record<Stage, Step>;
  for (const stage of STAGES) {
    const before = tempDir();
    if (stage === 'repair') loseFiles(dir);
    cpSync(dir, before, { recursive: true });
    const tookMs = await timed([...commands[stage], '--db', dir]);
    if (stage === 'apply') assert.ok(await hasGroupedCommits(dir), 'the kills would meet no grouped commit');
    steps[stage] = {
      args: commands[stage],
      before,
      after: await statesIn(dir),
      workMs: [Math.min(startUpMs, tookMs / 2), tookMs],
    };
  }
  for (const { state } of [chain.master, ...chain.shards]) {
    assert.ok(steps.repair.after.some((line) => line.endsWith(state.hashHex)));
  }
  return steps;
}

export async function trial(steps: Record<Stage, Step>, stage: Stage, mishap: Mishap, seed: number) {
  const { args, before, after, workMs } = steps[stage];
  const dir = tempDir();
  cpSync(before, dir, { recursive: true });
  const wasCutShort = await mishap([...args, '--db', dir], workMs, new Random(seed));

  if (stage !== 'repair' && existsSync(join(dir, 'journal'))) {
    const survivors = await statesIn(dir);
    if (stage === 'gc' || stage === 'repartition') {
      assert.deepEqual(
        after.filter((state) => !survivors.includes(state)),
        [],
      );
    }
  }
  const again = await run([...args, '--db', dir]);
  assert.equal(again.status, 0, again.stderr);
  assert.deepEqual(await statesIn(dir), after);
  rmSync(dir, { recursive: true });
  return wasCutShort;
}
