// What the store has promised in one simulated run, and the checks that hold it to that.

import assert from 'node:assert/strict';
import type { CoreStorage, JournalEntry } from 'shardkeep';
import { CellTable } from '#src/cell/cell-table';
import type { Head } from '#src/generator/generator';
import type { World } from './world';

export class Promises {
  /** Saves that resolved, and that no GC step has named since. */
  readonly kept = new Set<Head>();
  /** How often GC has named each. */
  private readonly removals = new Map<Head, number>();
  private readonly headOfKey = new Map<string, Head>();
  private readonly partsOfKey = new Map<string, string[]>();

  constructor(
    private readonly world: World,
    private readonly heads: Head[],
  ) {}

  async saving(head: Head, save: Promise<unknown>) {
    const removalsBefore = this.removals.get(head);
    await save;
    if (this.removals.get(head) === removalsBefore) this.kept.add(head);
  }

  /** `open` are the states that have a handle. */
  observe(storage: CoreStorage, { event }: JournalEntry, open: Head[]) {
    const { ledger } = storage.view;
    if (event.type === 'save.applied') this.partsOfKey.set(event.key, event.parts);
    if (event.type === 'gc.started') {
      for (const head of event.keys.flatMap((key) => this.headOfKey.get(key) ?? [])) {
        assert.ok(!open.includes(head), 'GC took an open state');
        this.removals.set(head, (this.removals.get(head) ?? 0) + 1);
        this.kept.delete(head);
      }
    }
    if (event.type === 'part.saved' && ledger.get(event.key)?.partitionsSaved) {
      for (const part of this.partsOfKey.get(event.key) ?? []) {
        if (part !== 'main') {
          assert.equal(
            this.world.rows(part, `shard_states/${event.key}`).size,
            1,
            `the flag of ${event.key} is set before ${part} has its marker on disk`,
          );
        }
      }
    }
    this.learnKeys(storage);
  }

  learnKeys(storage: CoreStorage) {
    for (const { key, rootHash } of storage.view.ledger.all()) {
      this.headOfKey.set(
        key,
        this.heads.find(({ id }) => id.rootHash === rootHash)!,
      );
    }
  }

  /** A database that fails during the open may hold up a virtual state. The last, healthy life must list it. */
  checkNoneLost(storage: CoreStorage) {
    const heldUp = storage.view.actors.state.saves
      .filter(({ state }) => state === 'interrupted')
      .map(({ context }) => this.headOfKey.get(context.key)!);
    const listed = [...storage.states(), ...heldUp].map(({ id }) => id.rootHash);
    for (const { id } of this.kept) {
      assert.ok(listed.includes(id.rootHash), `the resolved save of ${id.shard}:${id.seqno} is lost`);
    }
  }

  async checkWhole(storage: CoreStorage, head: Head) {
    using state = await storage.openState(head.id);
    const table = CellTable.parse(await state.root.toBoc());
    assert.equal(table.hashOf(table.root), head.state.hashHex, 'a state is not whole');
  }

  async checkReplay(storage: CoreStorage) {
    const { blocks } = await this.world.build.replayLog(await storage.eventLog());
    const live = storage.states().map(({ id, block, kind, stateHash }) => {
      const { mainSaved, partitionsSaved } = storage.blockHandleStorage.loadHandle(id)!;
      return { block, stored: true, kind, stateHash, mainSaved, partitionsSaved };
    });
    assert.deepEqual(blocks, live, 'the replay differs from the live run');
  }

  checkEmpty() {
    for (const [dir, platter] of this.world.databases) {
      const rest = [...platter.visible().keys()].filter((key) => !/^(head|events|snapshots)\//.test(key));
      assert.deepEqual(rest, [], `${dir} is not empty`);
    }
    assert.deepEqual([...this.world.files.keys()], [], 'a block file is left');
  }
}
