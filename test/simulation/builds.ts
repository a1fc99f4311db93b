import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_DIR } from '../support/folders';

export type Build = typeof import('shardkeep') & typeof import('#src/workers/service');

function loadBuild(dir: string): Build {
  return Object.assign({}, ...['index', 'workers/service'].map((name) => require(join(dir, 'src', name))));
}

export const CURRENT_BUILD = loadBuild(join(PROJECT_DIR, 'dist'));

/** Builds with one mistake each, to show that the simulation can fail: the file, the right text, the wrong text. */
export const MISTAKES = {
  'no fsync in the partitions': [
    'src/database/database.js',
    ', SYNCED)',
    ", { sync: ['journal', 'main'].includes(this.head.name) })",
  ],
  'no fsync in the journal': [
    'src/database/database.js',
    ', SYNCED)',
    ", { sync: this.head.name !== 'journal' })",
  ],
  'no fsync in a grouped commit': [
    'src/database/database.js',
    ', SYNCED)',
    ", { sync: operations.filter(({ type, key }) => type === 'put' && key.startsWith('shard_states/')).length < 2 })",
  ],
  'the flag set early': ['machines/save.js', 'awaited.every(', 'awaited.length < 2 || awaited.every('],
  'a save resolved before its flush': [
    'src/save/save-jobs.js',
    'job.applied.resolve();',
    'job.applied.resolve(); job.done.resolve();',
  ],
  'loans left uncounted': ['src/partition/write/release.js', '[key, ...borrowers]', '[key]'],
};

export function buildWith(mistake: keyof typeof MISTAKES): Build {
  const [file, right, wrong] = MISTAKES[mistake];
  // Inside the project, so that it finds the same dependencies.
  const dir = join(PROJECT_DIR, '.cache/mutants', mistake.replaceAll(' ', '-'));
  rmSync(dir, { recursive: true, force: true });
  cpSync(join(PROJECT_DIR, 'dist'), dir, { recursive: true, filter: (path) => !path.endsWith('.d.ts') });
  const source = readFileSync(join(dir, file), 'utf8');
  assert.ok(source.includes(right), `${file} no longer has "${right}"`);
  writeFileSync(join(dir, file), source.replace(right, wrong));
  return loadBuild(dir);
}
