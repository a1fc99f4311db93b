// A disk, a clock and threads that exist only in memory, for the real store to run on.

import assert from 'node:assert/strict';
import { basename, dirname, join } from 'node:path';
import type { Platform } from '#src/engine/platform';
import { Random } from '#src/generator/random';
import { type Build, CURRENT_BUILD } from './builds';
import { Scheduler } from './scheduler';
import { Platter, SimulatedLevel } from './simulated-level';

const NEVER = () => new Promise<never>(() => {});

export class World {
  readonly random: Random;
  readonly scheduler = new Scheduler();
  readonly databases = new Map<string, Platter>();
  readonly files = new Map<string, Buffer>();
  readonly locks = new Map<string, { life: Life }>();
  /** Decides the fate of a write or an open in the database or file of this name. */
  fault: (name: string, action: 'write' | 'open') => Error | undefined = () => undefined;
  /** How long one step of I/O takes there, in milliseconds. A promise holds it up until that resolves. */
  latency: (name: string) => number | Promise<void> = () => 1;
  freeBytes = Infinity;
  reappearOdds = 0;
  /** The service calls made, by method. */
  readonly calls = new Map<string, number>();

  constructor(
    seed: number,
    readonly build: Build = CURRENT_BUILD,
  ) {
    this.random = new Random(seed);
  }

  /** The synced rows of a database. */
  rows(name: string, table = '') {
    const platter = [...this.databases].find(([dir]) => basename(dir) === name)![1];
    return new Map([...platter.synced].filter(([key]) => key.startsWith(table)));
  }

  boot() {
    return new SimulatedProcess(this);
  }
}

interface Life {
  isAlive: boolean;
}

export class SimulatedProcess {
  readonly platform: Platform;
  private readonly host: Life = { isAlive: true };
  private readonly threads = new Set<() => void>();

  constructor(private readonly world: World) {
    const { scheduler } = world;
    this.platform = {
      disk: this.diskFor(this.host),
      clock: {
        now: () => scheduler.time,
        after: (delayMs, callback) => scheduler.after(delayMs, () => this.host.isAlive && callback()),
      },
      startThread: (options) => this.startThread(options),
      newStoreId: () => 'simulated',
    };
  }

  /** The power fails. Each database keeps some of what it had not synced. */
  crash() {
    this.host.isAlive = false;
    for (const platter of this.world.databases.values()) {
      platter.settle(this.world.random.below(platter.unsynced.length + 1));
    }
    this.world.locks.clear();
  }

  killThread() {
    if (this.threads.size > 0) this.world.random.pick([...this.threads])();
  }

  private async pause(life: Life, name: string) {
    const latency = this.world.latency(name);
    await (typeof latency === 'number' ? this.world.scheduler.sleep(latency) : latency);
    if (!life.isAlive || !this.host.isAlive) await NEVER();
  }

  private startThread({
    cacheBytes,
    onExit,
  }: Parameters<Platform['startThread']>[0]): ReturnType<Platform['startThread']> {
    const { build, locks, calls } = this.world;
    const life: Life = { isAlive: true };
    const service = new build.Service(this.diskFor(life), cacheBytes, () => this.pause(life, 'thread'));
    const waiting = new Set<(outcome) => void>();
    const kill = () => {
      life.isAlive = false;
      this.threads.delete(kill);
      for (const [dir, holder] of locks) if (holder.life === life) locks.delete(dir);
      onExit();
      for (const settle of waiting) {
        settle({ error: { code: 'UNAVAILABLE', message: 'A worker thread died.' } });
      }
    };
    this.threads.add(kill);

    // Messages keep their order in each direction, as those of real threads do.
    let [inbox, outbox] = [Promise.resolve(), Promise.resolve()];
    return {
      stop: async () => kill(),
      call: (method, args) =>
        new Promise((settle) => {
          calls.set(method, (calls.get(method) ?? 0) + 1);
          waiting.add(settle);
          const call = { method, args: structuredClone(args) };
          inbox = inbox.then(() => this.pause(life, 'thread'));
          void inbox
            .then(() => service.serve(call))
            .then(async (outcome) => {
              await (outbox = outbox.then(() => this.pause(life, 'thread')));
              waiting.delete(settle);
              settle(structuredClone(outcome));
            });
        }),
    };
  }

  private diskFor(life: Life): Platform['disk'] {
    const { world } = this;
    const { databases, files, random } = world;
    const paths = () => [...files.keys(), ...[...databases.keys()].map((dir) => join(dir, 'CURRENT'))];
    const under = (dir: string) => paths().filter((path) => path.startsWith(`${dir}/`));
    const openLevel = async (dir: string, options?: object) => {
      const name = basename(dir);
      await this.pause(life, name);
      const fault = world.fault(name, 'open');
      if (fault) throw fault;
      if (!databases.has(dir)) databases.set(dir, new Platter());
      // Both ways to open sync the log first.
      databases.get(dir)!.settle();
      const level = new SimulatedLevel(databases.get(dir)!, {
        pause: () => (
          assert.ok(options, 'a write to a database that is open for reading'),
          this.pause(life, name)
        ),
        read: () => this.pause(life, 'read'),
        fault: () => world.fault(name, 'write'),
        reappears: () => random.chance(world.reappearOdds),
      });
      await level.open();
      return level;
    };
    return {
      lock: async (dir) => {
        if (world.locks.has(dir)) return undefined;
        const holder = { life };
        world.locks.set(dir, holder);
        return {
          isMachineWide: true,
          [Symbol.dispose]: () => world.locks.get(dir) === holder && world.locks.delete(dir),
        };
      },
      holdsLevel: async (dir) => databases.has(dir),
      readLevel: openLevel,
      snapshotLevel: openLevel,
      salvageLevel: openLevel,
      openLevel,
      pinLevel: async (dir) => {
        const rows = databases.get(dir)!.visible();
        return {
          check: async () => [],
          copyTo: async (to) => {
            await this.pause(life, 'read');
            databases.set(to, new Platter(rows));
          },
          [Symbol.dispose]() {},
        };
      },
      versionOf: async () => undefined,
      replaceWithStaged: () => assert.fail('a repair on the simulated disk'),
      finishReplacement: async () => {},
      list: async (dir) => [...new Set(under(dir).map((path) => path.slice(dir.length + 1).split('/')[0]))],
      makeDir: async () => {},
      writeFile: async (path, parts) => {
        const name = basename(dirname(path));
        const content = Buffer.concat([...parts]);
        await this.pause(life, name);
        files.set(path, content.subarray(0, random.below(content.length)));
        await this.pause(life, name);
        const fault = world.fault(name, 'write');
        if (fault) throw fault;
        files.set(path, content);
      },
      readFile: async (path) => {
        await this.pause(life, 'read');
        return files.get(path);
      },
      remove: async (path) => {
        await this.pause(life, 'remove');
        for (const inside of [path, ...under(path)]) files.delete(inside);
      },
      sizeOf: async () => 0,
      occupy: async () => {},
      freeSpace: async () => ({ device: 0, bytes: world.freeBytes }),
      bytesIn: async (dir) =>
        [
          ...(databases.get(dir)?.synced.values() ?? []),
          ...under(dir).flatMap((path) => files.get(path) ?? []),
        ].reduce((sum, { length }) => sum + length, 0),
    };
  }
}
