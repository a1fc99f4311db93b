// How version-1-files.json was made: npx tsx test/formats/record-files.ts FOLDER-OF-RELEASE-0.1.0
// The release itself writes the store, with what it let in: an orphan, an abandoned chain and another network.

import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { tempDir } from '../support/folders';
import { stateBoc } from '../support/histories';
import { mixedHistory } from './mixed-history';

async function main() {
  const { CoreStorage } = require(resolve(process.argv[2]));
  const { zerostates, blocks, foreign } = mixedHistory();
  const dir = tempDir();
  const storage = await CoreStorage.open({
    root_dir: dir,
    shard_partitions_split_depth: 1,
    store_shard_state_step: 2,
  });
  for (const { bytes } of zerostates) await storage.importState(bytes);
  for (const { bytes } of blocks) await storage.applyBlock(bytes);
  await storage.importState(stateBoc(foreign));
  await storage.close();

  const files = (readdirSync(dir, { recursive: true }) as string[])
    .filter((path) => statSync(join(dir, path)).isFile() && !/LOG(\.old)?$/.test(path))
    .map((path) => [path, gzipSync(readFileSync(join(dir, path))).toString('base64')]);
  writeFileSync(
    join(__dirname, 'version-1-files.json'),
    `${JSON.stringify(Object.fromEntries(files), null, 2)}\n`,
    { flag: 'wx' },
  );
}

void main();
