import { join } from 'node:path';
import { expect } from 'chai';
import type { CoreStorage, ErrorCode } from 'shardkeep';
import { cell } from '#src/generator/builder';
import { walletsOf } from '#src/generator/generator';
import { blockCell } from '#src/generator/layouts';
import { LIBRARY, merkleCell, PlainCell, prunedBranch, UPDATE } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';

import { tonPackage } from '../support/archives';
import { expectSound, expectState, failure } from '../support/expect';
import { describeWithSamples, samplePath, tempDir, tempFile } from '../support/folders';
import { stateBoc, straightChain } from '../support/histories';
import { load, openSimulated, openStore } from '../support/stores';

const heads = straightChain();
const flipped = (bytes: Buffer, at: number) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
const withRef = (parent: PlainCell, nth: number, child: PlainCell) =>
  parent.withRefs(parent.refs.with(nth, child));
const blockWith = (update: PlainCell) =>
  serialize(blockCell({ ...heads[2].id, minRefMcSeqno: 0 }, heads[2].prev, update, []));

/** Changes one cell deep in the accounts: the leaf that is reached by taking each second reference, or the only one. */
function deepChange(tree: PlainCell, change: (leaf: PlainCell) => PlainCell): PlainCell {
  if (tree.refs.length === 0) return change(tree);
  const nth = Math.min(1, tree.refs.length - 1);
  return withRef(tree, nth, deepChange(tree.refs[nth], change));
}

describe('Bad input', () => {
  const [oldSide, newSide] = heads[2].update!.refs;
  const stranger = cell().uint(12345, 32).end();
  const state = heads[4].state;
  const accountsPruned = withRef(state, 1, prunedBranch(state.refs[1], 0));
  const badLibrary = new PlainCell('\x02short', 48, [], LIBRARY);

  const blocks: [string, Buffer, ErrorCode, string][] = [
    ['a truncated block', heads[2].bytes.subarray(0, -9), 'TRUNCATED', 'truncated'],
    ['a block with a wrong CRC', flipped(heads[2].bytes, 300), 'BAD_CRC', 'CRC'],
    ['a block for another state', straightChain({ seed: 9 })[2].bytes, 'WRONG_STATE', heads[1].state.hashHex],
    ['a block after a gap', heads[4].bytes, 'CHAIN_GAP', '0:8000000000000000:3'],
    [
      'an update whose hashes do not match',
      blockWith(
        new PlainCell(
          heads[2].update!.data,
          heads[2].update!.bitLength,
          [oldSide, deepChange(newSide, () => stranger)],
          UPDATE,
        ),
      ),
      'BAD_UPDATE',
      'new side',
    ],
    [
      'an update that prunes a cell of no old state',
      blockWith(
        merkleCell(
          oldSide,
          deepChange(newSide, () => prunedBranch(stranger, 0)),
        ),
      ),
      'BAD_UPDATE',
      'prunes',
    ],
    [
      'an update to the state of another block',
      blockWith(merkleCell(oldSide, state)),
      'BAD_UPDATE',
      '0:8000000000000000:4',
    ],
    ['a state given as a block', heads[0].bytes, 'NOT_A_BLOCK', 'a state'],
    ['an archive given as a block', tonPackage([heads[2]]), 'NOT_A_BLOCK', 'archive'],
  ];
  const states: [string, Buffer, ErrorCode, string][] = [
    ['a truncated state', stateBoc(heads[4]).subarray(0, 999), 'TRUNCATED', 'truncated'],
    ['a state with a wrong CRC', flipped(stateBoc(heads[4]), 999), 'BAD_CRC', 'CRC'],
    ['a block given as a state', heads[2].bytes, 'NOT_A_STATE', 'a block'],
    ['an account given as a state', serialize(walletsOf(heads[0])[0].cell), 'NOT_A_STATE', 'an account'],
    ['a proof given as a state', serialize(merkleCell(stranger)), 'NOT_A_STATE', 'a Merkle proof'],
    ['a state with pruned accounts', serialize(accountsPruned), 'PARTIAL_STATE', 'pruned'],
    [
      'a state with one pruned cell',
      serialize(deepChange(state, (leaf) => prunedBranch(leaf, 0))),
      'PARTIAL_STATE',
      'pruned',
    ],
    ['a proof of a state', serialize(merkleCell(accountsPruned)), 'PARTIAL_STATE', 'Merkle proof'],
    [
      'a state whose last partition has a malformed cell',
      serialize(deepChange(state, () => badLibrary)),
      'BAD_BOC',
      'library',
    ],
  ];

  async function refuses(
    attempt: (storage: CoreStorage) => Promise<unknown>,
    code: ErrorCode,
    mention: string,
  ) {
    await using storage = await load(await openSimulated({ store_shard_state_step: 1 }), heads.slice(0, 2));
    const content = async () => [
      storage.states(),
      storage.view.ledger.size,
      (await expectSound(storage)).cells,
    ];
    const before = await content();
    await failure(attempt(storage), code, mention);
    expect(await content()).to.deep.equal(before);
    await storage.applyBlock(heads[2].bytes);
    await expectState(storage, heads[2]);
  }

  for (const [what, bytes, code, mention] of blocks) {
    it(`${what} is ${code}, and leaves the store as it was`, () =>
      refuses((storage) => storage.applyBlock(bytes), code, mention));
  }
  for (const [what, bytes, code, mention] of states) {
    it(`${what} is ${code}, and leaves the store as it was`, () =>
      refuses((storage) => storage.importState(bytes), code, mention));
  }

  it('a state under the id of another block is WRONG_BLOCK_ID', async () => {
    await refuses(
      (storage) => storage.importState(stateBoc(heads[4]), { blockId: heads[3].id }),
      'WRONG_BLOCK_ID',
      ':3',
    );
  });

  it('an import that is aborted is undone', async () => {
    await refuses(
      (storage) => {
        const abort = new AbortController();
        storage.events.subscribe(({ event }) => event.type === 'part.saved' && abort.abort());
        return storage.importState(stateBoc(heads[4]), { signal: abort.signal });
      },
      'ABORTED',
      'Stopped',
    );
  });

  it('a file that is refused or missing is named in the error', async () => {
    await using storage = await openStore();
    const path = tempFile(heads[2].bytes);
    await failure(storage.importState(path), 'NOT_A_STATE', path);
    await failure(storage.importState(join(tempDir(), 'absent')), 'FILE_ERROR', 'absent');
  });
});

describeWithSamples('Real files that are not states', () => {
  it('are named for what they are', async () => {
    await using storage = await openStore();
    await failure(
      storage.importState(samplePath('ton-mainnet-base-partial-state-56703838.boc')),
      'PARTIAL_STATE',
      'partial state',
    );
    const kinds = {
      'account-with-merkle-proofs.b64': 'an account',
      'account-proof-two-roots.b64': 'a Merkle proof',
      'block-proof-level-mask-3.boc': 'a block proof',
      'ton-mainnet-master-block-46991999.hex': 'a block',
      'tycho-head-archive-1.bin.zst': 'archive',
    };
    for (const [name, kind] of Object.entries(kinds)) {
      await failure(storage.importState(samplePath(name)), 'NOT_A_STATE', name, kind);
    }
  });
});
