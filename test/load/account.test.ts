import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cell } from '@ton/core';
import { expect } from 'chai';
import { AccountTree } from '#src/generator/account-tree';
import { cell } from '#src/generator/builder';
import { walletsOf } from '#src/generator/generator';
import { blockCell, stateCell } from '#src/generator/layouts';
import { merkleCell, PlainCell, prunedBranch } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';
import { collect, expectSound, failure } from '../support/expect';
import { tempDir } from '../support/folders';
import { straightChain } from '../support/histories';
import { load, openSimulated, openStore } from '../support/stores';

const heads = straightChain();

describe('An account', () => {
  function stateWith(account: PlainCell) {
    const wallet = { ...walletsOf(heads[0])[0], cell: account };
    const state = stateCell(
      { ...heads[0].id, minRefMcSeqno: 0 },
      AccountTree.put(heads[0].accounts, wallet),
      [],
    );
    return { wallet, state, bytes: serialize(state) };
  }

  it('is absent in another workchain, and under an id that differs in its last bit', async () => {
    await using storage = await load(await openSimulated(), [heads[0]]);
    using state = await storage.openState(heads[0].id);
    const [{ id }] = walletsOf(heads[0]);
    const neighbour = (BigInt(`0x${id}`) ^ 1n).toString(16).padStart(64, '0');
    expect((await state.accounts([`-1:${id}`, `0:${neighbour}`, `0:${id}`])).map(Boolean)).to.deep.equal([
      false,
      false,
      true,
    ]);
  });

  it('of unknown layout is served as cells', async () => {
    const odd = cell().uint(0b0110, 4).ref(cell().uint(42, 8).end()).end();
    const { wallet, bytes } = stateWith(odd);
    await using storage = await openSimulated();
    using state = await storage.openState(await storage.importState(bytes));
    const account = (await state.account(`0:${wallet.id}`))!;
    expect(account).to.include({ status: 'unknown', balance: wallet.balance, accountHash: odd.hashHex });
    expect((await account.cell.toCell()).equals(Cell.fromBoc(serialize(odd))[0])).to.equal(true);
    await failure(account.toShardAccount(), 'BAD_LAYOUT', wallet.id);
  });

  it('may be 60,000 cells deep, on every path through a worker', async () => {
    let deep = cell().end();
    for (let depth = 0; depth < 60_000; depth++) deep = new PlainCell('', 0, [deep]);
    const at = { ...heads[1].id, minRefMcSeqno: 0 };
    const after = stateCell(at, heads[0].accounts, [deep]);
    const block = serialize(
      blockCell(at, [heads[0].id], merkleCell(prunedBranch(heads[0].state, 0), after), []),
    );
    const dir = tempDir();
    await using storage = await load(await openStore({ store_shard_state_step: 1 }), [heads[0]]);
    const id = await storage.applyBlock(block);
    await storage.importState(stateWith(deep).bytes);
    await expectSound(storage);
    {
      using state = await storage.openState(id);
      await state.export(join(dir, 'deep.boc'));
      expect(await collect(state)).to.have.length(heads[0].accounts!.count);
    }
    await storage.gc({ keep: 0 });
    expect((await expectSound(storage)).cells).to.equal(0);
    await storage.importState(readFileSync(join(dir, 'deep.boc')));
    expect(storage.states().map(({ stateHash }) => stateHash)).to.deep.equal([after.hashHex]);
  });
});
