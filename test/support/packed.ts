import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { start } from './command';
import { PROJECT_DIR, tempDir } from './folders';

export async function succeeds(cwd: string, program: string, ...args: string[]) {
  const { status, stdout, stderr } = await start(program, args, { cwd }).result;
  expect(status, stdout + stderr).to.equal(0);
  return stdout;
}

/** Gives the path of the package's tarball. */
export async function pack() {
  // From a copy without scripts, because `prepare` would rebuild dist under the other tests.
  const copy = tempDir();
  const { scripts: _scripts, ...manifest } = JSON.parse(
    readFileSync(join(PROJECT_DIR, 'package.json'), 'utf8'),
  );
  for (const name of [...manifest.files, 'README.md', 'LICENSE']) {
    cpSync(join(PROJECT_DIR, name), join(copy, name), { recursive: true });
  }
  writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
  await succeeds(copy, 'npm', 'pack');
  return join(
    copy,
    readdirSync(copy).find((name) => name.endsWith('.tgz'))!,
  );
}

/** Gives a new folder with these packages, installed with no install scripts. */
export async function installed(...packages: string[]) {
  const dir = tempDir();
  writeFileSync(join(dir, 'package.json'), '{}');
  await succeeds(dir, 'npm', 'install', '--ignore-scripts', '--prefer-offline', '--no-audit', ...packages);
  return dir;
}
