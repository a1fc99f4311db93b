import { expect } from 'chai';
import { CellTable } from '#src/cell/cell-table';
import { NO_REF, readAccount } from '#src/chain/account';
import { cell } from '#src/generator/builder';
import { serialize } from '#src/generator/serialize';

const [ACCOUNT_ID, SOME_HASH] = ['ab'.repeat(32), 'cd'.repeat(32)];

describe('An account', () => {
  const head = (tagBits: number) =>
    cell().uint(1, tagBits).uint(0b100, 3).uint(0, 8).hex(ACCOUNT_ID).varUint(1, 3).varUint(100, 3);
  const storage = (builder) => builder.uint(0, 32).bit(0).uint(9, 64).varUint(777, 4).bit(0);
  const read = (builder) => readAccount(CellTable.scan(serialize(builder.end())).load(0));
  const code = cell().end();

  it("is read with TON's storage dictionary hash, and with Everscale's public cells under the same bits", () => {
    expect(read(storage(head(1).uint(1, 3).hex(SOME_HASH)).uint(0, 2))).to.include({
      status: 'uninit',
      balance: 777n,
    });
    expect(read(storage(head(1).varUint(5, 3)).uint(1, 2).hex(SOME_HASH))).to.include({
      status: 'frozen',
      balance: 777n,
    });
  });

  it("is read with Everscale's initial code hash", () => {
    expect(
      read(storage(head(4).uint(0, 3)).bit(1).uint(0, 2).maybeRef(code).uint(0, 2).bit(1).hex(SOME_HASH)),
    ).to.include({ status: 'active', codeRef: 0, dataRef: NO_REF });
  });

  it('is nonexist for account_none, and undefined for an unknown layout', () => {
    expect(read(cell().bit(0))).to.include({ status: 'nonexist' });
    expect(read(cell().uint(0b0111, 4).hex(SOME_HASH))).to.equal(undefined);
  });
});
