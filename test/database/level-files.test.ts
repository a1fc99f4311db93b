import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Level } from 'level';
import { nativeDisk } from '#src/database/disk';
import { Corruption } from '#src/database/level/checksum';
import { LevelFiles } from '#src/database/level/level-files';
import { Random } from '#src/generator/random';
import { tempDir } from '../support/folders';

/** Has LevelDB itself write rows in several versions, over several levels, and leave some in its log. */
async function written(seed: number, batches: number) {
  const [dir, random, rows] = [tempDir(), new Random(seed), new Map<string, Buffer>()];
  await using level = new Level<string, Buffer>(dir, {
    valueEncoding: 'buffer',
    compression: false,
    writeBufferSize: 65_536,
  });
  for (let nth = 0; nth < batches; nth++) {
    const operations = Array.from({ length: 20 }, () => {
      const key = `${random.pick(['a/', 'row/'])}${random.below(500)}`;
      const value = Buffer.from(random.bytes(random.chance(0.005) ? 70_000 : random.below(300)));
      if (random.chance(0.2)) return (rows.delete(key), { type: 'del' as const, key });
      return (rows.set(key, value), { type: 'put' as const, key, value });
    });
    await level.batch(operations);
  }
  return { dir, rows: [...rows].sort(([a], [b]) => (a < b ? -1 : 1)) };
}

const contentOf = (dir: string) =>
  readdirSync(dir).map((name) => [name, readFileSync(join(dir, name)).toString('hex')]);

describe("Level's files, read without LevelDB", () => {
  it('give the rows that it wrote, by key and in order, and stay as they are', async () => {
    const { dir, rows } = await written(1, 150);
    const before = contentOf(dir);
    await using level = await nativeDisk.readLevel(dir);
    expect(await level.iterator().all()).to.deep.equal(rows);
    const keys = Array.from({ length: 600 }, (_, nth) => `row/${nth}`);
    const expected = keys.map((key) => new Map(rows).get(key));
    expect(keys.map((key) => level.getSync(key))).to.deep.equal(expected);
    await level.warm!(keys);
    const peeked = (key) => ((row) => row && Buffer.from(row))(level.peekSync!(key));
    expect(keys.map(peeked)).to.deep.equal(expected);
    expect(await level.getMany(keys)).to.deep.equal(expected);
    expect(contentOf(dir)).to.deep.equal(before);
  });

  it('show a flipped bit before LevelDB gets them, and a salvage mends it', async () => {
    const { dir, rows } = await written(2, 25);
    const random = new Random(2);
    // A compaction that the close cut short leaves a table that nothing reads.
    using files = LevelFiles.open(dir);
    const names = [...files.tables.map(({ file }) => file.name), ...files.otherFiles.keys()].filter((name) =>
      /^\d/.test(name),
    );
    for (let nth = 0; nth < 30; nth++) {
      const path = join(dir, random.pick(names));
      const sound = readFileSync(path);
      const flipped = Buffer.from(sound);
      // The last bytes of a table are padding that nothing reads.
      flipped[random.below(sound.length - 48)] ^= 1 << random.below(8);
      writeFileSync(path, flipped);
      const opening = nativeDisk.openLevel(dir, { createIfMissing: false, writeBufferBytes: 65_536 });
      expect(await opening.catch((error) => error)).to.be.instanceOf(Corruption);
      await using salvaged = await nativeDisk.salvageLevel(dir);
      expect(await salvaged.iterator().all()).to.deep.equal(rows);
      writeFileSync(path, sound);
    }
  });
});
