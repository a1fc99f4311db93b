// What a mainnet-like state consists of. Everything here follows from the seed and the number of accounts.

import { libraryCell, type PlainCell } from '../plain-cell';
import { Random, subSeed } from '../random';
import { makeCode } from '../wallets';
import { KeySpace } from './key-space';

/** A holder is a contract whose data holds a big dictionary. */
export type AccountKind = 'jetton' | 'wallet' | 'contract' | 'uninit' | 'holder';

/** The first state is not a zerostate, whose block id would need the hash of one whole file. */
export const FIRST_SEQNO = 1;

/** Each place stands for 5% of the accounts. */
const KINDS: readonly AccountKind[] = [
  ...Array<AccountKind>(8).fill('jetton'),
  ...Array<AccountKind>(6).fill('wallet'),
  ...Array<AccountKind>(3).fill('contract'),
  ...Array<AccountKind>(3).fill('uninit'),
];

/** Where each kind's code lies among the shared cells. Half of the jetton wallets' codes are library cells. */
const CODES = {
  wallet: { first: 0, count: 8 },
  contract: { first: 8, count: 24 },
  jetton: { first: 32, count: 16 },
} as const;
const FIRST_LIBRARY = 40;
const SHARED_CELLS = 48;

/** An entry takes two cells, so big dictionaries are 8% of a state of any size, and have up to a million cells. */
const ACCOUNTS_PER_ENTRY = 5;
const MOST_ENTRIES = 500_000;
const FEWEST_HOLDERS = 4;

/** Each use of randomness has a stream of its own, so that none depends on how much another has drawn. */
const STREAMS = [
  'keys',
  'code',
  'kinds',
  'entryKeys',
  'fixed',
  'changing',
  'balances',
  'touches',
  'reads',
] as const;

export class Shape {
  readonly seeds: Record<(typeof STREAMS)[number], number>;
  readonly keys: KeySpace;
  readonly sharedCells: PlainCell[];
  /** The keys of each big dictionary, by the rank of the account that holds it. Holders are spread evenly. */
  readonly holders = new Map<number, KeySpace>();

  constructor(
    seed: number,
    readonly accounts: number,
  ) {
    this.seeds = Object.fromEntries(STREAMS.map((name, nth) => [name, subSeed(seed, nth)])) as Shape['seeds'];
    this.keys = new KeySpace(this.seeds.keys, accounts);
    const random = new Random(this.seeds.code);
    this.sharedCells = Array.from({ length: SHARED_CELLS }, (_, nth) =>
      nth < FIRST_LIBRARY ? makeCode(random) : libraryCell(makeCode(random)),
    );

    const entries = accounts / ACCOUNTS_PER_ENTRY;
    const count = Math.min(accounts, Math.max(FEWEST_HOLDERS, Math.ceil(entries / MOST_ENTRIES)));
    for (let nth = 0; nth < count; nth++) {
      const rank = Math.floor(((nth + 0.5) * accounts) / count);
      const keys = new KeySpace(subSeed(this.seeds.entryKeys, nth), Math.ceil(entries / count));
      this.holders.set(rank, keys);
    }
  }

  /** An account's number is its rank in the first state. Those that are deployed later count on from there. */
  kindOf(number: number): AccountKind {
    return this.holders.has(number)
      ? 'holder'
      : KINDS[(subSeed(this.seeds.kinds, number) >>> 0) % KINDS.length];
  }

  /** A place in `sharedCells`. */
  codeOf(number: number, kind: Exclude<AccountKind, 'uninit'>): number {
    const { first, count } = CODES[kind === 'holder' ? 'contract' : kind];
    return first + ((subSeed(this.seeds.code, number) >>> 0) % count);
  }

  /** After a transaction in this block. Balances are small, so that their total is exact in a number. */
  balanceOf(number: number, seqno: number): number {
    return 1 + (subSeed(subSeed(this.seeds.balances, seqno), number) >>> 7);
  }
}
