// The ways in which a store's files go wrong. Each returns the place that it hit.

import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { Random } from '#src/generator/random';
import { filesIn } from '../support/files';

/** `earlier` is a copy of the same store from some blocks before. */
type Harm = (dir: string, earlier: string, random: Random) => string;

/** Level's own text logs, the locks and the reserve hold nothing. */
const dataFilesIn = (dir: string) =>
  filesIn(dir).filter((name) => !/(LOG|LOG\.old|LOCK|\.lock|reserve)$/.test(name));
const withBytes = (dir: string) => dataFilesIn(dir).filter((name) => statSync(join(dir, name)).size > 0);

/** Rows are what matters most, so their files are picked more often. */
const pickFile = (names: string[], random: Random) =>
  random.pick([...names, ...names.filter((name) => /\.(ldb|log|block)$/.test(name))]);

function foldersIn(dir: string) {
  const cells = readdirSync(dir).find((name) => name.startsWith('cells.'))!;
  return [
    'journal',
    'journal',
    'block-data',
    cells,
    ...readdirSync(join(dir, cells)).map((name) => join(cells, name)),
  ];
}

export const HARMS: Record<string, Harm> = {
  'a flipped bit'(dir, _, random) {
    const name = pickFile(withBytes(dir), random);
    const bytes = readFileSync(join(dir, name));
    // Keys are a small part of a file, and the most dangerous one.
    const keys = [
      ...bytes.toString('latin1').matchAll(/head\/|regions\/|cells\/|shard_states\/|blocks\/|loans\//g),
    ];
    const at =
      keys.length > 0 && random.chance(0.4)
        ? random.pick(keys).index + random.below(24)
        : random.below(bytes.length);
    bytes[Math.min(at, bytes.length - 1)] ^= 1 << random.below(8);
    writeFileSync(join(dir, name), bytes);
    return `byte ${at} of ${name}`;
  },

  'a wiped stretch'(dir, _, random) {
    const name = pickFile(withBytes(dir), random);
    const bytes = readFileSync(join(dir, name));
    const at = random.below(bytes.length);
    writeFileSync(join(dir, name), bytes.fill(0, at, Math.min(bytes.length, at + 512)));
    return `from byte ${at} of ${name}`;
  },

  'a truncated file'(dir, _, random) {
    const name = pickFile(withBytes(dir), random);
    const size = random.chance(0.2) ? 0 : random.below(statSync(join(dir, name)).size);
    truncateSync(join(dir, name), size);
    return `${name} at ${size}`;
  },

  'a missing file'(dir, _, random) {
    const name = pickFile(dataFilesIn(dir), random);
    rmSync(join(dir, name));
    return name;
  },

  'an older file'(dir, earlier, random) {
    const names = dataFilesIn(earlier).filter(
      (name) =>
        existsSync(join(dir, name, '..')) &&
        !(
          existsSync(join(dir, name)) &&
          readFileSync(join(dir, name)).equals(readFileSync(join(earlier, name)))
        ),
    );
    const name = pickFile(names, random);
    cpSync(join(earlier, name), join(dir, name));
    return name;
  },

  'an older folder'(dir, earlier, random) {
    const name = random.pick(foldersIn(dir));
    rmSync(join(dir, name), { recursive: true });
    cpSync(join(earlier, name), join(dir, name), { recursive: true });
    return name;
  },

  'a lost folder'(dir, _, random) {
    const name = random.pick(foldersIn(dir));
    rmSync(join(dir, name), { recursive: true });
    return name;
  },
};
