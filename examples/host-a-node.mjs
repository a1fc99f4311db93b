// Hosts the store as a node would: blocks arrive one by one, and states go through ShardStateStorage.
//
//   node examples/host-a-node.mjs DB MASTER_ZEROSTATE BASE_ZEROSTATE BLOCK...

import { readFile } from 'node:fs/promises';
import { CoreStorage, formatBlockId } from 'shardkeep';

const [dir, masterZerostate, baseZerostate, ...blockFiles] = process.argv.slice(2);

const storage = await CoreStorage.open({ root_dir: dir });
const states = storage.shardStateStorage;
await states.storeStateFile('-1:8000000000000000:0', masterZerostate);
await states.storeStateFile('0:8000000000000000:0', baseZerostate);

const shardStores = [];
for (const file of blockFiles) {
  const handle = await storage.blockStorage.storeBlockData(await readFile(file));
  const prev = storage.blockConnectionStorage.loadConnection(handle, 'prev1');

  // With no update given, it comes from the block just stored. The call returns at once.
  await states.ready();
  const store = states.beginStoreNextState(prev, handle);
  if (handle.id.workchain !== -1) {
    shardStores.push(store);
    continue;
  }

  // A masterchain block is done when the shard blocks before it are.
  await Promise.all(shardStores.splice(0).map((pending) => pending.waitStoreOnly()));
  const state = await store.waitReload();
  console.log(`${formatBlockId(state.id)} has the state ${state.stateHash}`);
  state.release();
  await states.removeOutdatedStates(handle.id.seqno);
}
await Promise.all(shardStores.map((pending) => pending.waitStoreOnly()));
await storage.close();
