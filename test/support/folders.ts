import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const PROJECT_DIR = join(__dirname, '../..');

let root: string | undefined;

/** Removed when the process ends. */
export function tempDir() {
  if (!root) {
    const made = (root = mkdtempSync(join(tmpdir(), 'shardkeep-test-')));
    process.on('exit', () => rmSync(made, { recursive: true, force: true }));
  }
  return mkdtempSync(join(root, 'dir-'));
}

export function tempFile(content: string | Uint8Array, name = 'input') {
  const path = join(tempDir(), name);
  writeFileSync(path, content);
  return path;
}

/** Real states and blocks from public repositories. Their licences keep them out of this one. */
const SAMPLES_DIR = process.env.SHARDKEEP_SAMPLES ?? join(PROJECT_DIR, '../shared/samples');
const hasSamples = existsSync(join(SAMPLES_DIR, 'expected.json'));

export const samplePath = (name: string) => join(SAMPLES_DIR, name);
export const sampleIndex = hasSamples
  ? JSON.parse(readFileSync(samplePath('expected.json'), 'utf8'))
  : { chains: [], files: {} };

export function describeWithSamples(title: string, suite: () => void) {
  if (hasSamples) describe(title, suite);
  else it.skip(`${title} (needs the sample files: set SHARDKEEP_SAMPLES)`);
}
