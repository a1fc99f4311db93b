// An indexer that keeps every balance change in SQLite. Kill it at any moment and run it again: it misses nothing.
// It needs the package libsql. PATH is a node's folder, or archives.
//
//   node examples/index-into-sqlite.mjs DB INDEX.sqlite PATH...
//
// Give the store its first states before that, with "shardkeep import".

import Database from 'libsql';
import { CoreStorage, formatBlockId } from 'shardkeep';

const [dir, indexFile, ...paths] = process.argv.slice(2);

const index = new Database(indexFile);
index.exec(`CREATE TABLE IF NOT EXISTS changes (
  block TEXT, root_hash TEXT, address TEXT, change TEXT, balance TEXT, PRIMARY KEY (block, root_hash, address))`);
// A step may come twice, so writing it again must do no harm. After a hard fork a seqno comes again with another hash.
// Its changes start from the abandoned block, so that block's rows must stay.
const forget = index.prepare('DELETE FROM changes WHERE block = ? AND root_hash = ?');
const insert = index.prepare('INSERT INTO changes VALUES (?, ?, ?, ?, ?)');

async function indexSteps(steps) {
  for await (const step of steps) {
    const block = formatBlockId(step.block);
    const rootHash = step.block.rootHash ?? '';
    index.exec('BEGIN');
    forget.run([block, rootHash]);
    for await (const { change, rawAddress, after } of step.changes()) {
      insert.run([block, rootHash, rawAddress, change, String(after?.balance ?? 0n)]);
    }
    index.exec('COMMIT');
    // Only now may the store let go of the step.
    await step.ack();
    console.log(`Indexed ${block}`);
  }
}

const storage = await CoreStorage.open({ root_dir: dir }, { create: false });
try {
  // The name is known to GC from here on, so `keep` takes nothing that the indexer still needs.
  const live = storage.subscribe('sqlite');
  const applied = storage.applyFiles(paths, { keep: 10 }).finally(() => live.return());
  await Promise.all([applied, indexSteps(live)]);
  // The files have ended. This takes the steps that are left, and does not wait for more.
  await indexSteps(storage.subscribe('sqlite', { follow: false }));
} finally {
  await storage.close();
  index.close();
}
