// Follows archives from a state, and prints the accounts that each block changes.
//
//   npx tsx examples/follow-archives.mts DB STATE ARCHIVE...

import { CoreStorage, formatBlockId } from 'shardkeep';

const [dir, stateFile, ...archives] = process.argv.slice(2);

await using storage = await CoreStorage.open({ root_dir: dir });
await storage.importState(stateFile);
await storage.applyFiles(archives, {
  keep: 10,
  async onBlock(block, prev) {
    // After a merge there are two parents, each with half of the accounts.
    for (const parent of prev) {
      for await (const { change, rawAddress, after } of storage.diff(parent, block, { commonRange: true })) {
        console.log(formatBlockId(block), change, rawAddress, String(after?.balance ?? 0n));
      }
    }
  },
});
