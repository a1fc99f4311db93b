// A writer for the failure tests. It stands by, says where it finds the store, and names each block once it is saved.

import { readFileSync } from 'node:fs';
import { CoreStorage } from 'shardkeep';

async function write({ config, paths, keep }) {
  await using storage = await CoreStorage.open(config, { standby: true, create: false });
  const found = storage.states().at(-1)!.id.seqno;
  console.log(`found ${found}`);
  for (const path of paths.slice(found)) {
    console.log(`saved ${(await storage.applyBlock(readFileSync(path))).seqno}`);
    await storage.gc({ keep });
  }
  // A step that met a failure leaves its deletes to the next one.
  while ((await storage.gc({ keep })).failures.length > 0);
}

write(JSON.parse(process.argv[2])).catch((error) => {
  console.error(error.code, error);
  process.exitCode = 1;
});
