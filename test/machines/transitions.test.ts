import { expect } from 'chai';
import { ActorSystem } from '#machines/system';
import { MACHINES, transitionsOf } from '#src/inspector/statechart';

const HASH = 'ab'.repeat(32);
const PROGRESS = { commit: 1, cells: 0, bytes: 0 };
const FAILURE = { code: 'WRITE_FAILED', message: 'no' };
const [A, B] = ['4000000000000000', 'c000000000000000'];
const keyOf = (seqno: number) => `0:8000000000000000:${seqno}#${seqno}`;
const [DIRECT, VIRTUAL] = [keyOf(5), keyOf(6)];

/** A transition's place in its machine. The actors run copies of the machines, so the objects differ. */
const nameOf = (transition) =>
  `${transition.source.id}: ${transition.eventType || 'always'} #${transitionsOf(transition.source).indexOf(transition)}`;
const taken = new Set<string>();

function opened() {
  const eventTypes = new Set<string>();
  const system = new ActorSystem(undefined, (event) => {
    if (event.type === '@xstate.event') eventTypes.add(event.event.type);
    if (event.type === '@xstate.microstep') {
      for (const transition of event._transitions) taken.add(nameOf(transition));
    }
  });
  /** Returns the effects in short: type, then part or flag. */
  const send = (type: string, fields = {}) =>
    system
      .send({ type, ...fields } as any)
      .map((effect: any) =>
        [effect.type, effect.part ?? effect.flag ?? effect.delayMs].filter(Boolean).join(' '),
      );
  const actors = {
    system,
    eventTypes,
    send,
    open: (parts = ['main', A, B]) =>
      send('store.opened', { parts: parts.map((part) => ({ part, ...PROGRESS })) }),
    request: (key: string, fields = {}) =>
      send('save.requested', {
        key,
        source: 'block',
        bases: [],
        stateHash: HASH,
        minRefMcSeqno: 0,
        isNew: true,
        isTopBlock: false,
        step: 5,
        maxNewCells: 100,
        ...fields,
      }),
    applied: (key: string) =>
      send('save.applied', { key, parts: ['main', A, B], newCells: 1, unwrittenCells: 1 }),
    saved: (part: string, key = DIRECT) =>
      send('part.saved', { part, key, root: HASH, written: 1, ...PROGRESS }),
    failed: (part: string) => send('part.failed', { part, failure: FAILURE }),
    reopened: (part: string) => send('part.reopened', { part, ...PROGRESS }),
    deleted: (part: string) => send('part.deleted', { part, ...PROGRESS }),
    committing: (fields = {}) => {
      actors.request(DIRECT, fields);
      return actors.applied(DIRECT);
    },
  };
  actors.open();
  return actors;
}

describe('The machines', () => {
  it('set each flag when its databases have saved, and report the state after both', () => {
    const { send, committing, saved } = opened();
    expect(send('block.noted', { key: DIRECT, note: {} })).to.deep.equal(['note']);
    expect(committing()).to.deep.equal(['commit main', `commit ${A}`, `commit ${B}`]);
    expect([saved(A), saved('main'), saved(B)]).to.deep.equal([
      [],
      ['flag mainSaved'],
      ['flag partitionsSaved', 'stored'],
    ]);
  });

  it('ask the main database last in an import', () => {
    const { committing, saved } = opened();
    expect([committing({ source: 'file' }), saved(A), saved(B)]).to.deep.equal([
      [`commit ${A}`, `commit ${B}`],
      [],
      ['flag partitionsSaved', 'commit main'],
    ]);
  });

  it('hold a save until its base is stored, and end a virtual one after it is applied', () => {
    const { committing, request, applied, saved } = opened();
    committing();
    expect(request(VIRTUAL, { bases: [DIRECT] })).to.deep.equal([]);
    expect([A, B, 'main'].flatMap((part) => saved(part)).slice(-2)).to.deep.equal(['stored', 'apply']);
    expect(applied(VIRTUAL)).to.deep.equal(['flag isVirtual', 'stored']);
  });

  it('reopen a database that failed, and ask only the failed ones again, after growing delays', () => {
    const { send, committing, saved, failed, reopened } = opened();
    committing();
    expect([failed(A), failed(B), saved('main')]).to.deep.equal([
      [`reopen ${A}`, 'schedule 50'],
      [`reopen ${B}`],
      ['flag mainSaved'],
    ]);
    reopened(A);
    expect(send('save.retried', { key: DIRECT })).to.deep.equal([`commit ${A}`]);
    expect([failed(B), send('part.retried', { part: B }), failed(B)]).to.deep.equal([
      ['schedule 50'],
      [`reopen ${B}`],
      ['schedule 100'],
    ]);
    expect(failed(A)).to.deep.equal([`reopen ${A}`, 'schedule 100']);
  });

  it('reopen an idle database whose worker died, and apply again after an interruption', () => {
    const { send, request, failed } = opened();
    request(VIRTUAL);
    expect(failed(A)).to.deep.equal([`reopen ${A}`]);
    expect([
      send('save.interrupted', { key: VIRTUAL, failure: FAILURE }),
      send('save.retried', { key: VIRTUAL }),
    ]).to.deep.equal([['schedule 50'], ['apply']]);
  });

  it('reject a bad block with no retry and no write, and the saves built on it too', () => {
    const { send, request, system } = opened();
    request(DIRECT);
    request(VIRTUAL, { bases: [DIRECT] });
    expect(send('save.rejected', { key: DIRECT, failure: FAILURE })).to.deep.equal([
      'cancel',
      'rejected',
      'cancel',
      'rejected',
    ]);
    expect(system.state.saves).to.deep.equal([]);
  });

  for (const isBackingOff of [false, true]) {
    it(`undo a save that a database refuses${isBackingOff ? ' during a back-off' : ''}, before they reject it`, () => {
      const { send, committing, saved, failed, reopened, deleted } = opened();
      committing();
      if (isBackingOff) expect([failed(B), reopened(B)].flat()).to.include('schedule 50');
      else saved(B);
      expect(send('part.refused', { part: A, key: DIRECT, failure: FAILURE })).to.deep.equal([
        'cancel',
        `delete ${A}`,
        `delete ${B}`,
      ]);
      expect([saved('main'), deleted(A), deleted(B), deleted('main')]).to.deep.equal([
        ['delete main'],
        [],
        [],
        ['rejected'],
      ]);
    });
  }

  it('resume a block after a restart with the databases that had not saved', () => {
    const { open, committing, applied, saved } = opened();
    committing();
    saved(A);
    expect([open(), applied(DIRECT)]).to.deep.equal([['apply'], ['commit main', `commit ${B}`]]);
  });

  it('undo an import after a restart, and again if that is cut short', () => {
    const { open, committing, deleted } = opened();
    committing({ source: 'file' });
    const deletes = ['delete main', `delete ${A}`, `delete ${B}`];
    expect(open()).to.include.members(deletes);
    expect(open()).to.include.members(deletes);
    expect([0, 1].flatMap(() => ['main', A, B].flatMap(deleted))).to.include('rejected');
  });

  it('remember an import that a restart interrupted, until it is asked for again or a GC step starts', () => {
    const { send, open, committing, deleted, system } = opened();
    const request = { source: 'file', importId: 'a'.repeat(64) };
    const unfinished = () => system.coordinator.context.unfinishedImports;
    for (const end of [() => committing(request), () => send('gc.started', { keys: [] })]) {
      if (!system.save(DIRECT)) committing(request);
      open();
      for (const part of ['main', A, B]) deleted(part);
      expect([system.state.saves, unfinished()]).to.deep.equal([
        [],
        [{ key: DIRECT, importId: request.importId }],
      ]);
      end();
      expect(unfinished()).to.deep.equal([]);
    }
  });

  it('end a GC step without a database that fails or cannot be opened, and clean it at the next start', () => {
    const { send, open, failed, deleted } = opened();
    failed(A);
    failed(A);
    expect(send('gc.started', { keys: [DIRECT] })).to.deep.equal(['remove', 'delete main', `delete ${B}`]);
    expect([deleted('main'), failed(B)]).to.deep.equal([[], [`reopen ${B}`, 'collected']]);
    expect(open()).to.deep.equal([`delete ${A}`, `delete ${B}`]);
  });

  it('keep one position for each subscriber, through a restart, until it is dropped', () => {
    const { send, open, system } = opened();
    const position = [{ range: '0:8000000000000000', key: DIRECT }];
    for (const name of ['a', 'b']) send('subscriber.moved', { name, position: [] });
    send('subscriber.moved', { name: 'a', position });
    open();
    send('subscriber.dropped', { name: 'b' });
    expect(system.coordinator.context.subscribers).to.deep.equal([{ name: 'a', position }]);
  });

  it('keep the newest proved key block through a restart', () => {
    const { send, open, system } = opened();
    for (const keyBlock of ['older', 'newer']) send('network.proved', { zerostate: 'zero', keyBlock });
    open();
    expect(system.coordinator.context.network).to.deep.equal({ zerostate: 'zero', keyBlock: 'newer' });
  });

  it('take new databases after a change of the split depth', () => {
    const { open, system } = opened();
    open(['main']);
    expect(system.state.partitions.map(({ context }) => context.part)).to.deep.equal(['main']);
  });

  it('send no event whose type names a block, since XState never forgets a type', () => {
    const { send, committing, request, applied, saved, system, eventTypes } = opened();
    committing();
    for (const part of [A, B, 'main']) saved(part);
    request(VIRTUAL);
    applied(VIRTUAL);
    request(keyOf(7));
    send('save.rejected', { key: keyOf(7), failure: FAILURE });
    expect(system.state.saves).to.deep.equal([]);
    expect([...eventTypes]).to.include('settled');
    expect([...eventTypes].filter((type) => type.includes('#'))).to.deep.equal([]);
  });

  it('have had every transition taken by the tests above', () => {
    const all = [MACHINES.coordinator, MACHINES.save, MACHINES.partition]
      .flatMap(({ root }) => [root, ...Object.values(root.states)])
      .flatMap(transitionsOf)
      .map(nameOf);
    expect(all).to.have.length.above(45);
    expect(all.filter((name) => !taken.has(name))).to.deep.equal([]);
  });
});
