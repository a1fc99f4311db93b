// Mutates valid inputs. A parser may refuse one with a coded error, or give a result, which is then checked.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, gzipSync } from 'node:zlib';
import { Cell } from '@ton/core';
import { type CoreStorage, replayLog, ShardkeepError } from 'shardkeep';
import { BocFile } from '#src/cell/boc-file';
import { crc32c } from '#src/cell/crc32c';
import { CellTable } from '#src/cell/cell-table';
import { STATE } from '#src/chain/cell-kinds';
import { decodeTable } from '#src/chain/decode';
import { Chain } from '#src/generator/chain';
import { Random } from '#src/generator/random';
import { listBlocks } from '#src/input/list-blocks';
import { openSource } from '#src/input/source';
import { surveyState } from '#src/input/survey-state';
import { unwrap } from '#src/input/unwrap';
import { hashTree } from '#src/partition/write/import-tree';
import { tonPackage, tychoArchive, zstdFrame } from '../support/archives';
import { stateBoc, straightChain } from '../support/histories';
import { splitState } from '../support/split';
import { openSimulated } from '../support/stores';
import { mutate } from './mutate';
import { NETWORK_TARGETS } from './network-targets';

const goOn = async () => {};
const IN_MEMORY = { path: '', memoryBytes: Infinity };

const chain = new Chain({ seed: 1, accounts: 2, touches: 1 });
const heads = Array.from({ length: 11 }, () => chain.nextRound()).flat();
const smallest = (candidates: Buffer[], count: number) =>
  candidates.toSorted((a, b) => a.length - b.length).slice(0, count);
const odd = [1, 2, 3, 4, 5, 6, 7, 8].flatMap((seed) =>
  straightChain({ seed, accounts: 2, blocks: 2, touches: 2, oddities: true, prunesNested: true }),
);
const BLOCKS = [
  ...smallest(
    odd.filter(({ update }) => update).map(({ bytes }) => bytes),
    8,
  ),
  heads.at(-1)!.bytes,
  heads.find(({ prev }) => prev.length === 2)!.bytes,
];
const STATES = smallest(odd.map(stateBoc), 12);
const SPLITS = odd
  .toSorted((a, b) => stateBoc(a).length - stateBoc(b).length)
  .slice(0, 12)
  .map((head, nth) => ({ head, files: splitState(head, 1 + (nth % 2)).files }));
/** By split depth. Each is emptied after every import, so that a seed does not depend on those before it. */
const SPLIT_STORES: Promise<CoreStorage>[] = [];
const LOG = readFileSync(join(__dirname, '../machines/logs/retries.jsonl'), 'utf8')
  .trim()
  .split('\n')
  .slice(0, 14);
/** zstd -19 of a package of four blocks, so that the entropy decoders are reached. */
const COMPRESSED = Buffer.from(readFileSync(join(__dirname, 'package.zst.txt'), 'utf8'), 'base64');

/** Mostly with its CRC put right, or nothing behind that check would be reached. */
function mutateBoc(random: Random, original: Buffer) {
  const bytes = mutate(random, original);
  if (bytes.length > 4 && random.chance(0.95)) {
    bytes.writeUInt32LE(crc32c(bytes.subarray(0, -4)), bytes.length - 4);
  }
  return bytes;
}

/** @ton/core cannot parse every valid BOC, and is slow, so it checks a sample of those that it can. */
function checkHash(random: Random, boc: Buffer, hash: string) {
  if (!random.chance(0.1)) return;
  let root: Cell;
  try {
    [root] = Cell.fromBoc(boc);
  } catch {
    return;
  }
  assert.equal(hash, root.hash().toString('hex'));
}

export const TARGETS: Record<string, (random: Random) => unknown> = {
  'blocks and their headers'(random) {
    const boc = mutateBoc(random, random.pick(BLOCKS));
    checkHash(
      random,
      boc,
      decodeTable({ boc, workspace: new ArrayBuffer(CellTable.workspaceBytes(boc)) }, 'block', 0, 1).rootHash,
    );
  },

  async 'states and their accounts'(random) {
    const bytes = mutateBoc(random, random.pick(STATES));
    const { index } = await surveyState({ bytes }, 2, goOn);
    const { hash } = await hashTree(
      new BocFile(openSource({ bytes }), index),
      { cell: index.header.roots[0], cellKind: STATE, cuts: [] },
      goOn,
    );
    checkHash(random, bytes, hash);
  },

  async 'split states'(random) {
    const { head, files } = random.pick(SPLITS);
    const nth = random.chance(0.5) ? 0 : random.below(files.length);
    const wrap = random.chance(0.2) ? gzipSync : (bytes: Buffer) => bytes;
    const inputs = files.with(nth, wrap(mutateBoc(random, files[nth])));
    const depth = random.below(3);
    const storage = await (SPLIT_STORES[depth] ??= openSimulated({ shard_partitions_split_depth: depth }));
    try {
      const [{ stateHash }] = await storage.importStates(inputs);
      assert.equal(stateHash, head.state.hashHex);
    } finally {
      await storage.gc({ keep: 0 });
    }
  },

  async 'archives and their wrappers'(random) {
    const archive = random.pick([tonPackage, tychoArchive])(heads.slice(0, 3));
    const wrap = random.pick([
      () => archive,
      () => archive,
      zstdFrame,
      () => COMPRESSED,
      () => COMPRESSED,
      gzipSync,
      () => Buffer.from(archive.toString('base64')),
    ]);
    const input = await unwrap({ bytes: mutate(random, wrap(archive)) }, IN_MEMORY, goOn);
    const content = Buffer.from((input.source as { bytes: Uint8Array }).bytes);
    for (const { header, at, bytes } of (await listBlocks(input, goOn)).blocks) {
      const table = CellTable.parse(content.subarray(at, at + bytes));
      const original = heads.find(({ id }) => id.rootHash === table.hashOf(table.root));
      // A block that has lost its CRC may differ. Its save would then find that it is not the one named.
      if (table.header.hasCrc) assert.equal(header.update.newHash, original?.state.hashHex);
    }
  },

  ...NETWORK_TARGETS,

  async 'event logs'(random) {
    const lines = LOG.slice(0, 2 + random.below(LOG.length));
    const nth = random.below(lines.length);
    lines[nth] = mutate(random, Buffer.from(lines[nth])).toString();
    const isResealed = random.chance(0.7);
    // With a right checksum, what the schema lets through reaches the machines.
    if (isResealed) {
      lines[nth] = lines[nth].replace(
        /^(.*),"crc":"\w*"}$/s,
        (_, fields) => `${fields},"crc":"${crc32(`${fields}}`).toString(16).padStart(8, '0')}"}`,
      );
    }
    const result = await replayLog(lines);
    if (!isResealed) assert.deepEqual(result, await replayLog(LOG.slice(0, result.events + 1)));
  },
};

/** Returns the code of the error, or `accepted`. */
export async function fuzzOnce(target: string, seed: number) {
  try {
    await TARGETS[target](new Random(seed));
    return 'accepted';
  } catch (error: any) {
    if (error instanceof ShardkeepError && error.code !== 'INTERNAL') return error.code;
    throw new Error(`Seed ${seed} of "${target}": ${error.message}`, { cause: error });
  }
}
