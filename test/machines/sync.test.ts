import { expect } from 'chai';
import { createActor, fromPromise } from 'xstate';
import { syncMachine } from '#machines/sync';
import { transitionsOf } from '#src/inspector/statechart';
import { deferred } from '#src/support/promises';

const nameOf = (transition) =>
  `${transition.source.id}: ${transition.eventType || 'always'} #${transitionsOf(transition.source).indexOf(transition)}`;
const taken = new Set<string>();
const NOT_KEPT = { code: 'NOT_KEPT' };

/** Each step ends the actor that runs, or sends an event. Returns the state after each. */
async function statesAfter(input: { isWatching: boolean; until?: number }, ...steps: (object | 'ok')[]) {
  let work = deferred();
  const host = fromPromise<void>(() => (work = deferred()).promise);
  const actors = { start: host, awaitHead: host, follow: host, updateList: host, refetch: host };
  const actor = createActor(syncMachine.provide({ actors }), {
    input: { until: undefined, ...input },
    inspect(event) {
      if (event.type === '@xstate.microstep') for (const one of event._transitions) taken.add(nameOf(one));
    },
  }).start();
  const states: string[] = [];
  for (const step of steps) {
    if (step === 'ok') work.resolve();
    else if ('type' in step) actor.send(step as any);
    else work.reject(step);
    await new Promise(setImmediate);
    states.push(actor.getSnapshot().value);
  }
  return states.join(' ');
}

describe('The sync machine', () => {
  const [full, watching] = [{ isWatching: false }, { isWatching: true }];
  const changed = { type: 'list.changed' };

  it('follows each proved head, until its last block', async () => {
    const steps = [{ type: 'head.proved', seqno: 9 }, 'ok', { type: 'advanced', seqno: 5 }, 'ok'] as const;
    expect(await statesAfter({ ...full, until: 5 }, 'ok', ...steps)).to.equal(
      'waiting waiting following following done',
    );
  });

  it('takes a change of the list between two stretches, and does not lose one that comes meanwhile', async () => {
    expect(await statesAfter(watching, 'ok', 'ok', changed, 'ok', changed, 'ok', 'ok')).to.equal(
      'waiting following following updating updating updating waiting',
    );
  });

  it('fetches the accounts again if no server keeps a block, but only when it watches', async () => {
    expect(await statesAfter(watching, 'ok', 'ok', NOT_KEPT, 'ok', changed, NOT_KEPT, NOT_KEPT)).to.equal(
      'waiting following refetching waiting updating refetching failed',
    );
    expect(await statesAfter(full, 'ok', 'ok', NOT_KEPT)).to.equal('waiting following failed');
  });

  it('ends at any other error, and when it is stopped', async () => {
    for (const before of [[], ['ok'], ['ok', changed]] as const) {
      expect(await statesAfter(watching, ...before, { code: 'NO_HONEST_SERVER' })).to.match(/failed$/);
      expect(await statesAfter(watching, ...before, { type: 'stop' })).to.match(/stopped$/);
    }
  });

  it('has had every transition taken by the tests above', () => {
    const all = [syncMachine.root, ...Object.values(syncMachine.root.states)].flatMap(transitionsOf);
    expect(all.map(nameOf).filter((name) => !taken.has(name))).to.deep.equal([]);
  });
});
