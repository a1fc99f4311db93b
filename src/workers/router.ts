import { isPartitioned, partitionOf } from '../chain/partition-cut';
import type { ShardIdent } from '../chain/shard';
import type { StateTop } from '../partition/layout/markers';
import type { CellStorage } from './cell-storage';
import type { Databases } from './databases';

/** Says which database holds a cell or an account of one state. It is built from the state's root map. */
export class Router {
  readonly isPartitioned: boolean;
  private readonly byHash = new Map<string, CellStorage>();
  private readonly partitions = new Set<number>();

  constructor(
    private readonly databases: Databases,
    private readonly top: StateTop,
  ) {
    this.isPartitioned = !top.partial && isPartitioned(top.header.id.workchain, databases.splitDepth);
    for (const { partition, hash } of top.roots) {
      this.byHash.set(hash, databases.partition(partition));
      this.partitions.add(partition);
    }
  }

  get rootMap(): { shard: ShardIdent; rootHash: string }[] {
    return this.top.roots.map(({ partition, hash }) => ({
      shard: this.databases.parts[partition].shard,
      rootHash: hash,
    }));
  }

  /** The databases that hold its accounts, in key order. */
  get accountHolders(): CellStorage[] {
    return this.isPartitioned
      ? [...this.partitions].map((partition) => this.databases.partition(partition))
      : [this.databases.main];
  }

  /** Undefined unless the hash is that of a partition root. */
  forHash(hash: string): CellStorage | undefined {
    return this.byHash.get(hash);
  }

  /** Undefined if the state has no account with that prefix. */
  forAccount(accountId: string): CellStorage | undefined {
    if (!this.isPartitioned) return this.databases.main;
    const partition = partitionOf(accountId, this.databases.splitDepth);
    return this.partitions.has(partition) ? this.databases.partition(partition) : undefined;
  }
}
