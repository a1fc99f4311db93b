// Runs a get-method and a transfer against the newest stored state, without changing it.
//
//   node examples/fork-into-sandbox.mjs DB ADDRESS METHOD

import { Address, toNano } from '@ton/core';
import { CoreStorage } from 'shardkeep';
import { StateFork } from 'shardkeep/sandbox';

const [dir, addressText, method] = process.argv.slice(2);
const address = Address.parse(addressText);

const storage = await CoreStorage.open({ root_dir: dir }, { create: false });
const fork = await StateFork.open(storage, storage.newestBlockFor(address));
const blockchain = await fork.createBlockchain();

const { stackReader } = await blockchain.runGetMethod(address, method);
console.log(`${method}: ${stackReader.readBigNumber()}`);

const sender = await blockchain.treasury('sender');
await sender.send({ to: address, value: toNano(1), bounce: false });
console.log(`in the fork: ${(await blockchain.getContract(address)).balance}`);
console.log(`in the store: ${(await fork.state.account(address))?.balance}`);

fork.release();
await storage.close();
