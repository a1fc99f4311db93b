// A subscriber in a simulated run, and what the store promises it.

import assert from 'node:assert/strict';
import type { CoreStorage } from 'shardkeep';
import type { SubscriberPosition } from '#machines/events';
import { parseShard, shardHolds } from '#src/chain/shard';
import type { Head } from '#src/generator/generator';
import { balancesOf } from '../support/histories';

export const NAME = 'simulated';

const holds = (range: string, address: string) =>
  shardHolds(parseShard(range), parseInt(address), address.split(':')[1]);

export class Subscriber {
  /** The position of the last acknowledgement that resolved, and those of the later ones that were asked for. */
  private possible: string[] = ['[]'];
  private busyIn: CoreStorage | undefined;

  constructor(private readonly heads: Head[]) {}

  /** After an open. */
  checkPosition(storage: CoreStorage) {
    const position = JSON.stringify(this.positionIn(storage));
    assert.ok(this.possible.includes(position), 'an acknowledged step is to come again');
    this.possible = [position];
    for (const { key } of this.positionIn(storage)) {
      assert.ok(storage.view.ledger.get(key), 'GC took the state of a subscriber');
    }
  }

  /** Each step must lead from the accounts of one position to those of the next. */
  async takeSteps(storage: CoreStorage, count: number) {
    if (this.busyIn === storage) return;
    this.busyIn = storage;
    try {
      for await (const step of storage.subscribe(NAME, { follow: false })) {
        const before = this.positionIn(storage);
        const accounts = this.accountsAt(storage, before);
        for await (const { rawAddress, after } of step.changes()) {
          if (after) accounts.set(rawAddress, after.balance);
          else accounts.delete(rawAddress);
        }
        const acknowledged = step.ack();
        const position = this.positionIn(storage);
        const expected = this.accountsAt(storage, position);
        this.possible.push(JSON.stringify(position));
        await acknowledged;
        this.possible = [JSON.stringify(position)];

        // A range that is new to the subscriber starts from a state that it is not told of.
        const known = (all: Map<string, bigint>) =>
          new Map([...all].filter(([address]) => before.some(({ range }) => holds(range, address))));
        assert.deepEqual(known(accounts), known(expected), 'a step has the wrong changes');
        if (--count === 0) return;
      }
    } finally {
      if (this.busyIn === storage) this.busyIn = undefined;
    }
  }

  private positionIn(storage: CoreStorage) {
    return storage.view.actors.coordinator.context.subscribers.at(0)?.position ?? [];
  }

  private accountsAt(storage: CoreStorage, position: SubscriberPosition) {
    return new Map(
      position.flatMap(({ range, key }) => {
        const head = this.heads.find(({ id }) => id.rootHash === storage.view.ledger.get(key)!.rootHash)!;
        return [...balancesOf([head])].filter(([address]) => holds(range, address));
      }),
    );
  }
}
