// A liteserver gives public libraries only by hash, so a fork of the network cannot start with them all. This executor
// adds those that each run needs to the sandbox's own.

import { beginCell, Cell, Dictionary, loadTransaction } from '@ton/core';
import type { IExecutor } from '@ton/sandbox';
import { CellTable } from '../cell/cell-table';
import { LIBRARY } from '../cell/cell-view';
import { coreCellOf } from '../load/core-cell';
import { ShardkeepError } from '../support/errors';
import type { CachedNetwork } from './cached-network';

type GetMethodArgs = Parameters<IExecutor['runGetMethod']>[0];
type TickTockArgs = Parameters<IExecutor['runTickTock']>[0];
type TransactionArgs = Parameters<IExecutor['runTransaction']>[0];
type GetMethodResult = Awaited<ReturnType<IExecutor['runGetMethod']>>;
type EmulationResult = Awaited<ReturnType<IExecutor['runTransaction']>>;
type Libraries = Dictionary<bigint, Cell>;

/** The VM's exit code for a cell that cannot be read, such as a library that it lacks. */
const CELL_UNDERFLOW = 9;

export class LibraryExecutor implements IExecutor {
  private readonly loaded = new Map<string, { code: Cell; mentions: string[] }>();

  constructor(
    private readonly inner: IExecutor,
    private readonly network: CachedNetwork,
  ) {}

  /** The emulator names the library that a get-method lacked, so only those are fetched. */
  async runGetMethod(args: GetMethodArgs): Promise<GetMethodResult> {
    const libraries = librariesIn(args.libs);
    for (let { libs } = args; ; libs = cellOf(libraries)) {
      const result = await this.inner.runGetMethod({ ...args, libs });
      const missing = result.output.success ? result.output.missing_library?.toLowerCase() : undefined;
      if (!missing || libraries.has(keyOf(missing))) return result;
      const library = await this.load(missing, true);
      if (!library) throw notKept([missing]);
      libraries.set(keyOf(missing), library.code);
    }
  }

  runTransaction(args: TransactionArgs): Promise<EmulationResult> {
    const inputs = [Buffer.from(args.shardAccount, 'base64'), args.message.toBoc()];
    return this.emulate(inputs, args.libs, (libs) => this.inner.runTransaction({ ...args, libs }));
  }

  runTickTock(args: TickTockArgs): Promise<EmulationResult> {
    const inputs = [Buffer.from(args.shardAccount, 'base64')];
    return this.emulate(inputs, args.libs, (libs) => this.inner.runTickTock({ ...args, libs }));
  }

  /** For a transaction the emulator names no library, so it gets all that the account and the message mention. */
  private async emulate(
    inputs: Buffer[],
    libs: Cell | null,
    run: (libs: Cell | null) => Promise<EmulationResult>,
  ): Promise<EmulationResult> {
    const mentioned = inputs.flatMap(mentionsIn);
    if (mentioned.length === 0) return run(libs);
    const libraries = librariesIn(libs);
    const unfound = await this.addTo(libraries, mentioned, false);
    const result = await run(cellOf(libraries) ?? null);
    if (unfound.length === 0 || exitCodeOf(result) !== CELL_UNDERFLOW) return result;

    // A server may have withheld the library, so this failure must not pass for what the chain would do.
    const countBefore = libraries.size;
    await this.addTo(libraries, unfound, true);
    if (libraries.size === countBefore) throw notKept(unfound);
    return this.emulate(inputs, cellOf(libraries)!, run);
  }

  /** Adds these libraries and all that they mention in turn, and gives the hashes of those that no server has. */
  private async addTo(libraries: Libraries, hashes: string[], isNeeded: boolean): Promise<string[]> {
    const unfound: string[] = [];
    const queue = new Set(hashes);
    for (const hash of queue) {
      const given = libraries.get(keyOf(hash));
      const library = given
        ? { code: given, mentions: mentionsIn(given.toBoc()) }
        : await this.load(hash, isNeeded);
      if (library) libraries.set(keyOf(hash), library.code);
      else unfound.push(hash);
      for (const next of library?.mentions ?? []) queue.add(next);
    }
    return unfound;
  }

  private async load(
    hash: string,
    isNeeded: boolean,
  ): Promise<{ code: Cell; mentions: string[] } | undefined> {
    const boc = this.loaded.has(hash) ? undefined : await this.network.library(hash, isNeeded);
    if (boc) {
      this.loaded.set(hash, { code: coreCellOf(boc, `the library ${hash}`), mentions: mentionsIn(boc) });
    }
    return this.loaded.get(hash);
  }
}

/** The hashes in a BOC's library cells. Such a cell is its type's byte and then the hash. */
function mentionsIn(boc: Buffer): string[] {
  const table = CellTable.scan(boc);
  const hashes: string[] = [];
  for (let index = 0; index < table.header.cellCount; index++) {
    const { type, view, dataAt } = table.load(index);
    if (type === LIBRARY) {
      hashes.push(Buffer.from(view.buffer, view.byteOffset + dataAt + 1, 32).toString('hex'));
    }
  }
  return hashes;
}

function exitCodeOf({ result }: EmulationResult): number | undefined {
  if (!result.success) return result.vmResults?.vmExitCode;
  const { description } = loadTransaction(Cell.fromBase64(result.transaction).beginParse());
  const phase = 'computePhase' in description ? description.computePhase : undefined;
  return phase?.type === 'vm' ? phase.exitCode : undefined;
}

function librariesIn(libs: Cell | null | undefined): Libraries {
  return Dictionary.loadDirect(Dictionary.Keys.BigUint(256), Dictionary.Values.Cell(), libs ?? null);
}

function cellOf(libraries: Libraries): Cell | undefined {
  return libraries.size === 0 ? undefined : beginCell().storeDictDirect(libraries).endCell();
}

function keyOf(hash: string): bigint {
  return BigInt(`0x${hash}`);
}

function notKept(hashes: string[]): ShardkeepError {
  return new ShardkeepError(
    'NOT_KEPT',
    `The contract failed, and no server has the library ${hashes.join(' or ')}. If it is your own, add it to blockchain.libs.`,
  );
}
