import { BitString, type Cell } from '@ton/core';
import { bufferOf } from '../cell/bytes';
import { exportBytes } from '../export/export-whole';
import type { CellStorage } from '../workers/cell-storage';
import { coreCellOf } from './core-cell';
import type { StateReader } from './state-reader';

export interface LoadedCell {
  isExotic: boolean;
  bits: BitString;
  refs: StorageCell[];
}

export function rootCellOf(state: StateReader): StorageCell {
  return new StorageCell(state, state.tools.databases.main, '', state.root);
}

/** A cell of an open state. It knows its hash, and loads the rest when asked. */
export class StorageCell {
  /** Lower-case hex. */
  readonly hash: string;
  readonly depth: number;
  /** The database that it loads from. Below a partition's root, that is the partition's. */
  readonly cellStorage: CellStorage;
  readonly #state: StateReader;
  readonly #path: string;

  /** @internal */
  constructor(
    state: StateReader,
    cellStorage: CellStorage,
    path: string,
    { hash, depth }: { hash: string; depth: number },
  ) {
    this.hash = hash;
    this.depth = depth;
    this.cellStorage = cellStorage;
    this.#state = state;
    this.#path = path;
  }

  /** Its data, and its children, which are not loaded yet. */
  async load(): Promise<LoadedCell> {
    const state = this.#state;
    const { isExotic, data, bitLength, refs } = await state.loadCell(this.cellStorage, this.#path);
    const isInMain = this.cellStorage === state.tools.databases.main;
    return {
      isExotic,
      bits: new BitString(bufferOf(data), 0, bitLength),
      refs: refs.map((ref, nth) => {
        const partition = isInMain ? state.router.forHash(ref.hash) : undefined;
        return partition
          ? new StorageCell(state, partition, '', ref)
          : new StorageCell(state, this.cellStorage, this.#path + nth, ref);
      }),
    };
  }

  /** The whole tree under it, in memory. For a large state, use `ShardState.export`. */
  async toBoc(): Promise<Buffer> {
    const { key, tools } = this.#state;
    return bufferOf(
      await this.#state.read(() =>
        exportBytes(tools.databases, { key, storage: this.cellStorage, path: this.#path }),
      ),
    );
  }

  /** The whole tree under it, as cells of `@ton/core`. */
  async toCell(): Promise<Cell> {
    return coreCellOf(await this.toBoc(), `the cell ${this.hash}`, ' Use toBoc() or load().');
  }
}
