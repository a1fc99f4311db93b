// One seed: a few lives of a process that saves, reads, subscribes and collects under faults, each ended by a power
// failure or a close, and then a last one on a healthy disk.

import assert from 'node:assert/strict';
import type { CoreStorage } from 'shardkeep';
import { type Head, walletsOf } from '#src/generator/generator';
import { randomHistory, stateBoc } from '../support/histories';
import { QUIET } from '../support/stores';
import type { Build } from './builds';
import { Promises } from './promises';
import { NAME, Subscriber } from './subscriber';
import { type SimulatedProcess, World } from './world';

const HISTORIES = 97;
const BLOCKS = 14;
const TIME_LIMIT_MS = 3_600_000;
/** What a caller may get while the disk misbehaves or the store closes. */
const EXCUSED = ['CLOSED', 'UNAVAILABLE', 'WRITE_FAILED', 'DISK_FULL'];

const histories = new Map<number, Head[]>();

/** Resolves with the run's event log. The same seed gives the same log. The workers' calls are added to `called`. */
export function simulate(seed: number, build?: Build, called = new Set<string>()) {
  if (!histories.has(seed % HISTORIES)) {
    histories.set(seed % HISTORIES, randomHistory(seed % HISTORIES, BLOCKS));
  }
  const world = new World(seed, build);
  return new Promise<string[]>((resolve, reject) => {
    const run = new Run(world, histories.get(seed % HISTORIES)!, reject);
    world.scheduler.after(TIME_LIMIT_MS, () => reject(new Error('the run makes no progress')));
    run.run().then(resolve, reject);
  })
    .catch((error) => Promise.reject(new Error(`Seed ${seed}: ${error.message}`, { cause: error })))
    .finally(() => {
      world.scheduler.halt();
      for (const method of world.calls.keys()) called.add(method);
    });
}

class Run {
  private readonly promises: Promises;
  private readonly depth: number;
  private readonly subscriber: Subscriber | undefined;
  private nextHead = 0;
  private open: Head[] = [];

  constructor(
    private readonly world: World,
    private readonly heads: Head[],
    private readonly fail: (error: unknown) => void,
  ) {
    this.promises = new Promises(world, heads);
    this.depth = world.random.pick([0, 1, 2, 2, 3]);
    this.subscriber = world.random.chance(0.4) ? new Subscriber(heads) : undefined;
  }

  async run() {
    const { world, promises } = this;
    for (let lives = 1 + world.random.below(3); lives > 0; lives--) await this.liveUnderFaults();

    world.fault = () => undefined;
    world.latency = () => 1;
    await using storage = await this.start(world.boot());
    for (const { id } of storage.states()) {
      await promises.checkWhole(
        storage,
        this.heads.find((head) => head.id.rootHash === id.rootHash)!,
      );
    }
    for (const head of this.heads.slice(this.nextHead)) await this.save(storage, head);
    await this.subscriber?.takeSteps(storage, Infinity);
    await storage.dropSubscriber(NAME);
    await storage.gc({ keep: 2 });
    const { faults, leakedCells } = await storage.verify();
    assert.deepEqual([faults, leakedCells], [[], 0], 'the store does not verify');
    await promises.checkReplay(storage);
    await storage.gc({ keep: 0 });
    const log = await storage.eventLog();
    await storage.close();
    promises.checkEmpty();
    return log;
  }

  private async start(process: SimulatedProcess) {
    const { random, build } = this.world;
    const config = {
      root_dir: '/store',
      shard_partitions_split_depth: this.depth,
      store_shard_state_step: random.pick([1, 2, 3, 5]),
      max_new_cells_threshold: random.pick([40, 500_000]),
      cell_storage_threads: 2,
    };
    this.open = [];
    const storage = await build.CoreStorage.openOn(process.platform, config, { logger: QUIET });
    this.promises.learnKeys(storage);
    this.promises.checkNoneLost(storage);
    this.subscriber?.checkPosition(storage);
    storage.events.subscribe((entry) => {
      try {
        this.promises.observe(storage, entry, this.open);
      } catch (error) {
        this.fail(error);
      }
    });
    return storage;
  }

  private async liveUnderFaults() {
    const { world } = this;
    const { random, scheduler } = world;
    const faultRate = random.pick([0, 0.02, 0.1]);
    let fullUntil = 0;
    world.reappearOdds = 0.5;
    world.fault = () => {
      if (scheduler.time < fullUntil) return new Error('No space left on device');
      return random.chance(faultRate) ? new Error('Input/output error') : undefined;
    };
    world.latency = (name) => (name !== 'thread' && random.chance(0.02) ? 200 : random.below(4));

    const process = world.boot();
    const starting = this.start(process).catch((error) => this.excuse(error));
    // Now and then the power fails during recovery itself.
    const storage = await (random.chance(0.15)
      ? Promise.race([starting, scheduler.sleep(random.below(60))])
      : starting);
    for (let actions = storage ? 4 + random.below(14) : 0; actions > 0; actions--) {
      const roll = random.below(40);
      if (roll === 0) process.killThread();
      else if (roll === 1) fullUntil = scheduler.time + random.below(400);
      else void this.act(storage!).catch((error) => this.excuse(error));
      await scheduler.sleep(random.pick([0, 5, 40, 150]));
    }
    if (storage && random.chance(0.25)) await storage.close();
    process.crash();
  }

  private async act(storage: CoreStorage) {
    const { random } = this.world;
    if (this.subscriber && random.chance(0.25)) {
      return this.subscriber.takeSteps(storage, 1 + random.below(3));
    }
    const roll = random.below(20);
    const earlier = this.heads[random.below(this.nextHead)];
    if (roll < 3 && this.nextHead > 0) await this.saveMany(storage, 3 + random.below(6));
    else if (roll < 11 && this.nextHead < this.heads.length) {
      await this.save(storage, this.heads[this.nextHead++]);
    } else if (roll < 13) await this.save(storage, earlier);
    else if (roll < 14) await this.import(storage, earlier);
    else if (roll < 17) await storage.gc({ keep: random.pick([0, 1, 1, 2, 3]) });
    else if (this.promises.kept.size > 0) await this.read(storage, random.pick([...this.promises.kept]));
  }

  /** Blocks that wait in line are applied and committed in groups. */
  private async saveMany(storage: CoreStorage, count: number) {
    const heads = this.heads.slice(this.nextHead, this.nextHead + count);
    this.nextHead += heads.length;
    await Promise.all(heads.map((head) => this.save(storage, head).catch((error) => this.excuse(error))));
  }

  /** A block whose parent is gone, or is not there yet, comes in as a whole state. */
  private async save(storage: CoreStorage, head: Head) {
    if (head.id.seqno === 0) return this.import(storage, head);
    try {
      await this.promises.saving(
        head,
        storage.applyBlock(head.bytes, { isTopBlock: this.world.random.chance(0.15) }),
      );
    } catch (error: any) {
      if (error.code !== 'CHAIN_GAP' && error.code !== 'WRONG_STATE') throw error;
      await this.import(storage, head);
    }
  }

  private import(storage: CoreStorage, head: Head) {
    return this.promises.saving(head, storage.importState(stateBoc(head), { blockId: head.id }));
  }

  private async read(storage: CoreStorage, head: Head) {
    const { open } = this;
    using state = await storage.openState(head.id);
    open.push(head);
    try {
      await this.world.scheduler.sleep(this.world.random.below(300));
      const wallets = walletsOf(head);
      const accounts = await state.accounts(wallets.map(({ id }) => `${head.id.workchain}:${id}`));
      assert.deepEqual(
        accounts.map((account) => account?.accountHash),
        wallets.map(({ cell }) => cell.hashHex),
        'a read gave wrong accounts',
      );
      await this.promises.checkWhole(storage, head);
    } finally {
      open.splice(open.indexOf(head), 1);
    }
  }

  private excuse(error: any) {
    if (!EXCUSED.includes(error.code)) this.fail(error);
  }
}
