// Chooses the accounts that each block touches. It runs before the state is written, so that only the paths to those
// accounts need be kept in memory.

import { Random } from '../random';
import type { Shape } from './shape';
import { type Watchlist, watchlistOf } from './watchlist';

export interface Traffic {
  blocks: number;
  /** The distinct accounts that each block deploys, deletes or changes. A state with too few gets fewer. */
  touches: number;
  deployShare?: number;
  deleteShare?: number;
}

export interface Target {
  number: number;
  key: string;
}

export interface BlockPlan {
  changed: Target[];
  deployed: Target[];
  deleted: Target[];
  /** The keys of the entries that change, by the number of their holder. */
  entries: Map<number, string[]>;
}

export interface Watched {
  accounts: Watchlist;
  /** By the number of their holder. */
  entries: Map<number, Watchlist>;
}

/** Hot accounts change in every block. They take this share of its touches, until there are this many of them. */
const HOT_SHARE = 0.6;
const MOST_HOT = 128;
/** The other touches go to a pool of active accounts that is as large as ten blocks, but a few go to any account. */
const POOL_BLOCKS = 10;
const WAKE_SHARE = 0.1;
const TOUCHES_PER_ENTRY = 10;
/** A small state can run out of accounts, so a block gives up after this many draws for each touch. */
const DRAWS_PER_TOUCH = 20;

export class TouchPlan {
  readonly blocks: BlockPlan[];
  private readonly random: Random;
  private readonly hot: Target[];
  private readonly pool: Target[];
  private readonly gone = new Set<number>();
  private nextNumber: number;

  constructor(
    private readonly shape: Shape,
    private readonly traffic: Traffic,
  ) {
    this.random = new Random(shape.seeds.touches);
    this.nextNumber = shape.accounts;
    const hotCount = Math.min(MOST_HOT, Math.ceil(HOT_SHARE * traffic.touches));
    const chosen = new Set(shape.holders.keys());
    const wanted = Math.min(shape.accounts / 2, hotCount + POOL_BLOCKS * traffic.touches);
    while (chosen.size < wanted) chosen.add(this.random.below(shape.accounts));
    const targets = [...chosen].map((rank) => this.targetAt(rank));
    this.hot = targets.slice(0, hotCount);
    this.pool = targets.slice(hotCount).filter(({ number }) => !shape.holders.has(number));
    this.blocks = Array.from({ length: traffic.blocks }, () => this.planBlock());
  }

  /** The keys whose paths the blocks need, and with them those of the accounts at `ranks`. */
  watched(ranks: readonly number[]): Watched {
    const { shape, blocks } = this;
    // A deletion gives its sibling a longer label. That sibling lies on the path of a neighbour in key order.
    const neighbours = [...this.gone]
      .filter((number) => number < shape.accounts)
      .flatMap((rank) => [rank - 1, rank + 1]);
    const keys = [...ranks, ...shape.holders.keys(), ...neighbours]
      .filter((rank) => rank >= 0 && rank < shape.accounts)
      .map((rank) => shape.keys.keyAt(rank));
    const targets = blocks.flatMap(({ changed, deployed, deleted }) => [...changed, ...deployed, ...deleted]);
    const entriesOf = (holder: number): Watchlist =>
      watchlistOf(blocks.flatMap(({ entries }) => entries.get(holder) ?? []));
    return {
      accounts: watchlistOf(new Set([...keys, ...targets.map(({ key }) => key)])),
      entries: new Map([...shape.holders.keys()].map((holder) => [holder, entriesOf(holder)])),
    };
  }

  private planBlock(): BlockPlan {
    const { random, pool, gone } = this;
    const { touches, deployShare = 0.05, deleteShare = 0.005 } = this.traffic;
    const touched = new Set(this.hot.map(({ number }) => number));
    const plan: BlockPlan = {
      changed: [...this.hot],
      deployed: [],
      deleted: [],
      entries: this.planEntries(),
    };
    const hasRoom = (list: Target[], share: number): boolean => list.length < Math.round(share * touches);

    for (let draws = 0; touched.size < touches && draws < DRAWS_PER_TOUCH * touches; draws++) {
      if (hasRoom(plan.deployed, deployShare)) {
        plan.deployed.push({ number: this.nextNumber, key: random.bytes(32).toString('hex') });
        touched.add(this.nextNumber++);
      } else if (hasRoom(plan.deleted, deleteShare) && pool.length > 0) {
        const place = random.below(pool.length);
        const target = pool[place];
        pool[place] = pool[pool.length - 1];
        pool.pop();
        plan.deleted.push(target);
        touched.add(target.number);
        gone.add(target.number);
      } else {
        const wakes = pool.length === 0 || random.chance(WAKE_SHARE);
        const target = wakes ? this.targetAt(random.below(this.shape.accounts)) : random.pick(pool);
        if (touched.has(target.number) || gone.has(target.number)) continue;
        plan.changed.push(target);
        touched.add(target.number);
      }
    }
    for (const target of plan.deployed) pool.push(target);
    return plan;
  }

  private planEntries(): Map<number, string[]> {
    const holders = this.hot.filter(({ number }) => this.shape.holders.has(number));
    const length = Math.ceil(this.traffic.touches / TOUCHES_PER_ENTRY / holders.length);
    return new Map(
      holders.map(({ number }) => {
        const keys = this.shape.holders.get(number)!;
        return [number, Array.from({ length }, () => keys.keyAt(this.random.below(keys.root.count)))];
      }),
    );
  }

  private targetAt(rank: number): Target {
    return { number: rank, key: this.shape.keys.keyAt(rank) };
  }
}
