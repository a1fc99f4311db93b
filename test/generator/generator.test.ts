import { beginCell, Cell, loadShardStateUnsplit } from '@ton/core';
import { expect } from 'chai';
import { Chain } from '#src/generator/chain';
import { type Head, walletsOf } from '#src/generator/generator';
import { EXTRA_CURRENCY } from '#src/generator/wallets';
import { stateBoc } from '../support/histories';

const SPLIT_STATE_TAG = 0x5f327da5;

/** A Merkle update, applied with @ton/core alone. */
function applyUpdate(old: Cell, update: Cell) {
  const known = new Map<string, Cell>();
  const isPlaceholder = (cell: Cell) => cell.isExotic && cell.refs.length === 0 && cell.level() === 1;
  const seen = new Set<Cell>();
  (function learn(full: Cell, shown: Cell) {
    if (seen.has(shown)) return;
    seen.add(shown);
    known.set(full.hash().toString('hex'), full);
    shown.refs.forEach((ref, nth) => learn(full.refs[nth], ref));
  })(old, update.refs[0]);
  return (function build(cell: Cell): Cell {
    if (isPlaceholder(cell)) return known.get(cell.hash(0).toString('hex'))!;
    return cell.level() === 0 ? cell : new Cell({ bits: cell.bits, refs: cell.refs.map(build) });
  })(update.refs[1]);
}

function headsOf(chain: Chain) {
  return [...chain.zerostates, ...Array.from({ length: 14 }, () => chain.nextRound()).flat()];
}

describe('The chain generator, held against @ton/core', () => {
  const options = { seed: 5, accounts: 12, touches: 4, deployShare: 0.3, deleteShare: 0.2, oddities: true };
  const chain = new Chain(options);
  const heads = headsOf(chain);

  it('splits and merges shards that hold accounts, and deploys and deletes', () => {
    const parentOf = (head: Head) => heads.find(({ id }) => id.rootHash === head.prev[0]?.rootHash);
    const withAccounts = heads.filter((head) => head.accounts && parentOf(head)?.accounts);
    expect(withAccounts.filter(({ prev }) => prev.length === 2)).to.have.length(2);
    expect(
      withAccounts.filter(({ prev, id }) => prev.length === 1 && prev[0].shard !== id.shard),
    ).to.have.length(4);
    const growth = withAccounts
      .filter(({ prev, id }) => prev[0].shard === id.shard)
      .map((head) => Math.sign(head.accounts!.count - parentOf(head)!.accounts!.count));
    expect(growth).to.include.members([1, -1]);
  });

  it('makes blocks whose updates lead from each state to the next', () => {
    const states = new Map(chain.zerostates.map(({ id, bytes }) => [id.rootHash, Cell.fromBoc(bytes)[0]]));
    for (const { id, bytes, prev, state } of heads.slice(2)) {
      const [block] = Cell.fromBoc(bytes);
      expect(block.hash().toString('hex')).to.equal(id.rootHash);
      const parents = prev.map(({ rootHash }) => states.get(rootHash!)!);
      const old =
        parents.length === 1
          ? parents[0]
          : beginCell().storeUint(SPLIT_STATE_TAG, 32).storeRef(parents[0]).storeRef(parents[1]).endCell();
      expect(block.refs[2].refs[0].hash(0).equals(old.hash())).to.equal(true);
      states.set(id.rootHash, applyUpdate(old, block.refs[2]));
      expect(states.get(id.rootHash)!.hash().toString('hex')).to.equal(state.hashHex);
    }
  });

  it('makes states that parse to its own accounts', () => {
    for (const head of [heads[1], ...chain.shards]) {
      const [root] = Cell.fromBoc(stateBoc(head));
      const { seqno, accounts } = loadShardStateUnsplit(root.beginParse());
      expect(seqno).to.equal(head.id.seqno);
      const parsed = accounts!
        .values()
        .map(({ shardAccount: { account } }) => [
          account!.addr.toRawString(),
          account!.storage.balance.coins,
          account!.storage.balance.other?.get(EXTRA_CURRENCY) ?? 0n,
        ]);
      expect(parsed).to.have.deep.members(
        walletsOf(head).map(({ id, balance, extraBalance }) => [`0:${id}`, balance, extraBalance]),
      );
    }
  });

  it('makes the same chain from the same seed, and another from another', () => {
    const again = new Chain(options);
    expect(headsOf(again).map(({ id }) => id)).to.deep.equal(heads.map(({ id }) => id));
    expect(new Chain({ ...options, seed: 6 }).shards[0].id.rootHash).to.not.equal(heads[1].id.rootHash);
  });
});
