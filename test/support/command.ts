import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import type { Head } from '#src/generator/generator';
import { PROJECT_DIR, tempDir } from './folders';

export const COMMAND = join(PROJECT_DIR, 'dist/src/cli/main.js');

/** Starts a program. `result` never rejects. */
export function start(
  program: string,
  args: string[],
  { input = undefined as string | Uint8Array | undefined, cwd = PROJECT_DIR } = {},
) {
  const child = spawn(program, args, { cwd });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  child.stdin.on('error', () => {}).end(input);
  const result = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));

  /** Resolves with the match once the output has it, or with null if the program ends first. */
  async function says(pattern: RegExp, stream: 'stdout' | 'stderr' = 'stderr') {
    const ended = result.then(() => true);
    while (
      !pattern.test(output[stream]) &&
      (await Promise.race([once(child[stream], 'data'), ended])) !== true
    );
    return pattern.exec(output[stream]);
  }
  return { child, result, says };
}

export const startCommand = (args: string[], options = {}) =>
  start(process.execPath, [COMMAND, ...args], options);
export const run = (args: string[], options = {}) => startCommand(args, options).result;

export async function runJson(args: string[], options = {}) {
  const { status, stdout, stderr } = await run([...args, '--json'], options);
  expect(status, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** One file for each head, in a new folder. */
export function writeBlocks(heads: Head[]) {
  const dir = tempDir();
  heads.forEach(({ bytes, id }) => writeFileSync(join(dir, `${id.rootHash}.boc`), bytes));
  return dir;
}
