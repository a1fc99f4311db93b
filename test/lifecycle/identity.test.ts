import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Level } from 'level';
import { Batch } from '#src/database/batch';
import { expectSound, expectState, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openStore, PARTS, storeWith } from '../support/stores';

const heads = straightChain({ blocks: 10 });

describe('A store whose folders are not as it left them', () => {
  let early: string;
  let template: string;
  let dir: string;
  const part = (nth: number, root = dir) => join(root, 'cells.0', PARTS[nth]);

  before(async () => {
    early = await storeWith(heads.slice(0, 6));
    cpSync(early, (template = tempDir()), { recursive: true });
    await (await load(await openStore({ root_dir: template }), heads.slice(6))).close();
  });
  beforeEach(() => cpSync(template, (dir = tempDir()), { recursive: true }));

  async function expectWorking(config = {}) {
    await using storage = await openStore({ root_dir: dir, ...config });
    await expectState(storage, heads[10]);
    await expectSound(storage);
  }

  /** Puts something else in a folder's place, and then the folder back. */
  async function replacing(folder: string, check: () => Promise<unknown>) {
    renameSync(folder, `${folder}.away`);
    await check();
    rmSync(folder, { recursive: true, force: true });
    renameSync(`${folder}.away`, folder);
    await expectWorking();
  }

  const refusal = (code, ...mentions) => failure(openStore({ root_dir: dir }), code, ...mentions);

  it('refuses a missing or empty partition by name, and creates nothing there', () =>
    replacing(part(1), async () => {
      await refusal('DATABASE_MISSING', PARTS[1]);
      expect(existsSync(part(1))).to.equal(false);
      mkdirSync(part(1));
      await refusal('DATABASE_MISSING', PARTS[1]);
      expect(readdirSync(part(1))).to.deep.equal([]);
    }));

  it('refuses a missing journal', () =>
    replacing(join(dir, 'journal'), () => refusal('DATABASE_MISSING', 'journal')));

  it('refuses a partition in the place of another', () =>
    replacing(part(0), async () => {
      cpSync(part(3), part(0), { recursive: true });
      await refusal('DATABASE_FOREIGN', `Partition ${PARTS[0]}`, PARTS[3]);
    }));

  it('refuses a partition of another store', () =>
    replacing(part(2), async () => {
      cpSync(part(2, await storeWith(heads)), part(2), { recursive: true });
      await refusal('DATABASE_FOREIGN', PARTS[2], 'another store');
    }));

  for (const folder of [`cells.0/${PARTS[2]}`, 'cells.0/main', 'journal']) {
    it(`refuses an older copy of ${folder}`, () =>
      replacing(join(dir, folder), async () => {
        cpSync(join(early, folder), join(dir, folder), { recursive: true });
        await refusal('DATABASE_STALE', folder);
      }));
  }

  it('works with a partition that was moved and named in part_dirs', async () => {
    const moved = join(tempDir(), 'moved');
    renameSync(part(1), moved);
    await expectWorking({ part_dirs: { [PARTS[1]]: moved } });
  });

  it('refuses a newer format', async () => {
    {
      await using level = new Level<string, Buffer>(part(0), { valueEncoding: 'buffer' });
      const [[key, row]] = await level.iterator({ gte: 'head/', lt: 'head0' }).all();
      const batch = new Batch();
      batch.putJson(key, { ...JSON.parse(row.subarray(0, -4).toString()), format: 99 });
      await level.batch(batch.operations);
    }
    await refusal('NEWER_FORMAT', PARTS[0], 'version 99');
  });

  it("notices damage in the middle of a log, which Level's own recovery would skip", async () => {
    dir = await storeWith(straightChain({ accounts: 500, blocks: 20, touches: 100 }), {
      store_shard_state_step: 1,
    });
    const log = join(
      part(0),
      readdirSync(part(0)).find((name) => name.endsWith('.log'))!,
    );
    const bytes = readFileSync(log);
    bytes[bytes.length >> 1] ^= 1;
    writeFileSync(log, bytes);
    await refusal('DAMAGED', PARTS[0], /\.log is damaged/);
  });
});
