import { createHash } from 'node:crypto';
import { serialize } from 'node:v8';
import { hexAt } from '../cell/bytes';
import { CellTable } from '../cell/cell-table';
import { LIBRARY } from '../cell/cell-view';
import { HASH_BYTES } from '../cell/digest';
import { readAccountContents, unknownLayout } from '../chain/account-contents';
import type { Account } from '../load/account';
import { ShardkeepError } from '../support/errors';
import { checkLimit } from '../support/limits';
import { Recent } from '../support/recent';
import type { Fees, GetMethodOutput, JobBasis, Query, Stack } from './jobs';
import { VM_LIMITS } from './limits';
import type { VmPool } from './pool';
import type { Surroundings } from './surroundings';

/** An account that the store has read, or that the network has proved. */
export interface LoadableAccount extends Pick<
  Account,
  'status' | 'balance' | 'accountHash' | 'codeHash' | 'dataHash' | 'lastTransLt' | 'lastTransHash'
> {
  cell: { toBoc(): Promise<Buffer> };
}

export interface Contract {
  rawAddress: string;
  account: LoadableAccount | undefined;
  /** That of its shard's state, in seconds since 1970. */
  time: number;
  surroundings: Surroundings;
}

export interface GetMethodCall {
  methodId: number;
  stack: Stack;
  gasLimit: number;
}

/** The exit code that toncenter gives for an account with no code. */
export const EXIT_NOT_ACTIVE = -13;

const VERSION_WITHOUT_OWN_LIBRARIES = 15;
/** About what a key and a small result take in the cache. */
const ENTRY_BYTES = 512;

/** Runs contracts in a pool's workers, finds the libraries that they need, and remembers the results. */
export class Vm {
  readonly counts = { runs: 0, cacheHits: 0 };
  private readonly results = new Recent<GetMethodOutput>(VM_LIMITS.cacheBytes);

  constructor(readonly pool: VmPool) {}

  /** Undefined if the account has no code to run. */
  async runGetMethod(contract: Contract, call: GetMethodCall): Promise<GetMethodOutput | undefined> {
    const { account, surroundings, rawAddress, time } = contract;
    if (account?.status === 'unknown') throw unknownLayout(rawAddress);
    if (account?.codeHash === undefined) return undefined;
    const facts = [surroundings.key, surroundings.emulator, rawAddress, account.accountHash, time, call];
    const key = createHash('sha256').update(serialize(facts)).digest('base64');
    const known = this.results.get(key);
    if (known) {
      this.counts.cacheHits++;
      return known;
    }
    this.pool.checkRoom();
    const output = await this.runUncached(contract, account, call);
    this.results.set(key, output, ENTRY_BYTES + output.bytes);
    return output;
  }

  /** The fees of the transaction that an external message would cause. */
  async estimateFees(contract: Contract, query: Query): Promise<Fees> {
    this.pool.checkRoom();
    const { account, surroundings } = contract;
    const basis = await basisOf(contract);
    if (!basis.config) {
      throw new ShardkeepError(
        'STATE_NOT_FOUND',
        "Fees depend on the masterchain's configuration, which the store does not have.",
      );
    }
    const stored = account && {
      boc: await account.cell.toBoc(),
      lastTransLt: account.lastTransLt,
      lastTransHash: account.lastTransHash,
    };
    // The emulation of a transaction does not say which library it missed, so all that are named are given.
    const hashes = new Set([stored?.boc, query.initCode].flatMap(librariesNamedIn));
    for (const hash of hashes) {
      checkLimit('The number of libraries', hashes.size, VM_LIMITS.libraries);
      const code = await surroundings.library(hash);
      if (code) basis.libraries.push(code);
      for (const inner of librariesNamedIn(code)) hashes.add(inner);
    }
    this.counts.runs++;
    return this.pool.run({ type: 'fees', ...basis, ...query, account: stored });
  }

  /** Passing every public library would cost far more than running again with each one that turns out to be missing. */
  private async runUncached(
    contract: Contract,
    account: LoadableAccount,
    call: GetMethodCall,
  ): Promise<GetMethodOutput> {
    const { surroundings, rawAddress } = contract;
    const [boc, basis] = await Promise.all([account.cell.toBoc(), basisOf(contract)]);
    const { code, data, libraries, currencies } = readAccountContents(boc, rawAddress);
    const mayUseOwn =
      libraries && ((await surroundings.config())?.globalVersion ?? 0) < VERSION_WITHOUT_OWN_LIBRARIES;
    const sought = new Set<string>();
    for (;;) {
      this.counts.runs++;
      const output = await this.pool.run({
        type: 'getMethod',
        ...basis,
        ...call,
        code: code!,
        data,
        ownLibraries: mayUseOwn ? libraries : undefined,
        balance: account.balance,
        currencies,
      });
      const hash = output.missingLibrary;
      if (!hash || sought.has(hash)) return output;
      checkLimit('The number of libraries', sought.add(hash).size, VM_LIMITS.libraries);
      const library = await surroundings.library(hash);
      if (!library) return output;
      basis.libraries.push(library);
    }
  }
}

async function basisOf({ surroundings, rawAddress, time }: Contract): Promise<JobBasis> {
  const [config, previousBlocks] = await Promise.all([surroundings.config(), surroundings.previousBlocks()]);
  return {
    emulator: surroundings.emulator,
    config: config?.base64,
    previousBlocks,
    libraries: [],
    rawAddress,
    time,
  };
}

function librariesNamedIn(boc: Uint8Array | undefined): string[] {
  if (!boc) return [];
  const table = CellTable.scan(boc);
  const hashes: string[] = [];
  for (let index = 0; index < table.header.cellCount; index++) {
    const { type, view, dataAt, d2 } = table.load(index);
    if (type === LIBRARY && d2 === 2 * (1 + HASH_BYTES)) hashes.push(hexAt(view, dataAt + 1, HASH_BYTES));
  }
  return hashes;
}
