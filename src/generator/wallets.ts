import type { BitWriter } from './bit-writer';
import { type Builder, cell } from './builder';
import { libraryCell, merkleCell, type PlainCell, PROOF, prunedBranch } from './plain-cell';
import type { Random } from './random';

/** An account, as the plain values that tests compare the store with. */
export interface Wallet {
  /** 64 hex digits. */
  id: string;
  balance: bigint;
  /** Of the extra currency `EXTRA_CURRENCY`. */
  extraBalance: bigint;
  lastTransLt: number;
  lastTransHash: string;
  /** Undefined for an account that is not deployed. */
  code: PlainCell | undefined;
  data: PlainCell;
  /** The `Account` cell. */
  cell: PlainCell;
}

export const EXTRA_CURRENCY = 100;

/** The subwallet id that TON's standard wallets use by default. */
export const WALLET_ID = 698983191;

const CODE_CELLS = 20;
/** Every account states the same storage statistics. Nothing checks them against its cells. */
const STORAGE_STATS = { cells: CODE_CELLS + 2, bits: 5697, lastPaid: 1_700_000_000 };
/** DROP; PUSH c4; CTOS; PLDU 32; RET. Every get-method gives the wallet's seqno. */
const RETURN_SEQNO = '30ed44d0d70b1fdb30';

/** A binary tree of random cells, whose root starts with code that runs. */
export function makeCode(random: Random): PlainCell {
  const cells: PlainCell[] = [];
  for (let nth = CODE_CELLS - 1; nth >= 0; nth--) {
    const builder = nth === 0 ? cell().hex(RETURN_SEQNO) : cell();
    cells[nth] = builder
      .bytes(random.bytes(24 + random.below(40)))
      .ref(...cells.slice(2 * nth + 1, 2 * nth + 3))
      .end();
  }
  return cells[0];
}

/** A seqno, a wallet id and a public key. */
export function walletData(random: Random, ...refs: PlainCell[]): PlainCell {
  return cell()
    .uint(random.below(1000), 32)
    .uint(WALLET_ID, 32)
    .bytes(random.bytes(32))
    .ref(...refs)
    .end();
}

/** Writes a `CurrencyCollection`. */
export function storeCurrencies(builder: Builder, balance: bigint, extraBalance: bigint): Builder {
  const key = EXTRA_CURRENCY.toString(16).padStart(8, '0');
  return builder
    .varUint(balance, 4)
    .maybeRef(extraBalance > 0n ? cell().label(key, 0, 32).varUint(extraBalance, 5).end() : undefined);
}

/** Writes the fields of an `Account` that come before its balance: address, storage statistics and logical time. */
export function storeAccountStart(bits: BitWriter, workchain: number, id: string, lastTransLt: number): void {
  bits.bit(1).uint(0b100, 3).uint(workchain, 8).hex(id);
  bits.varUint(STORAGE_STATS.cells, 3).varUint(STORAGE_STATS.bits, 3).uint(0, 3);
  bits.uint(STORAGE_STATS.lastPaid, 32).bit(0);
  bits.uint(lastTransLt + 1, 64);
}

export function makeWallet(workchain: number, fields: Omit<Wallet, 'cell'>): Wallet {
  const { id, balance, extraBalance, lastTransLt, lastTransHash, code, data } = fields;
  const account = cell();
  storeAccountStart(account, workchain, id, lastTransLt);
  storeCurrencies(account, balance, extraBalance);
  if (code) account.bit(1).uint(0, 2).maybeRef(code).maybeRef(data).bit(0);
  else account.uint(0, 2);
  return { id, balance, extraBalance, lastTransLt, lastTransHash, code, data, cell: account.end() };
}

/** Cells that real contracts hold and that a store is apt to get wrong. `before` is what the account held. */
export function oddCell(random: Random, code: PlainCell, before: PlainCell | undefined): PlainCell {
  const leaf = (): PlainCell =>
    cell()
      .bytes(random.bytes(random.below(20)))
      .uint(1, random.below(8))
      .end();
  // A proof that shares a subtree with the one it replaces is pruned at the second level.
  if (before?.type === PROOF && random.chance(0.7)) {
    return merkleCell(
      cell()
        .bytes(random.bytes(4))
        .ref(...before.refs[0].refs)
        .end(),
    );
  }
  const kind = random.below(16);
  if (kind < 3) return libraryCell(code);
  if (kind < 9) {
    return merkleCell(
      cell()
        .ref(prunedBranch(leaf(), 0), cell().ref(prunedBranch(code, 0), leaf()).end(), leaf())
        .end(),
    );
  }
  if (kind < 11) return merkleCell(prunedBranch(leaf(), 0), cell().ref(prunedBranch(leaf(), 0)).end());
  let tower = leaf();
  if (kind < 15) {
    // These 61 cells have 2^60 paths, so a walk that visits a shared cell twice never ends.
    for (let level = 0; level < 60; level++) tower = cell().ref(tower, tower).end();
  } else {
    // This is deeper than TON's limit of 1,024.
    for (let level = 0; level < 1030; level++) tower = cell().ref(tower).end();
  }
  return tower;
}
