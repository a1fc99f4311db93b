import { createInspector } from '@statelyai/inspect';
import { expect } from 'chai';
import { replayLog } from 'shardkeep';
import { World } from '../simulation/world';
import { failure, recordEvents } from '../support/expect';
import { straightChain } from '../support/histories';
import { load, openSimulated, PARTS } from '../support/stores';

const heads = straightChain();

describe('An event log', () => {
  let lines: string[];
  before(async () => {
    await using storage = await load(await openSimulated(), heads);
    lines = await storage.eventLog();
  });

  const edited = (nth: number, change: object) =>
    lines.with(nth, JSON.stringify({ ...JSON.parse(lines[nth]), ...change }));

  it('is read with CRLF, blank lines and a byte-order mark', async () => {
    expect(await replayLog(`\ufeff${lines.join('\r\n\r\n')}\r\n`)).to.deep.equal(await replayLog(lines));
  });

  it('has a bad, missing or reordered line reported by its number', async () => {
    await failure(replayLog(lines.with(4, lines[4].slice(0, 30))), 'BAD_EVENT_LOG', 'Line 5', 'not JSON');
    await failure(replayLog(edited(4, { newCells: -1 })), 'BAD_EVENT_LOG', 'Line 5', '/newCells');
    await failure(replayLog(edited(4, { newCells: 1 })), 'BAD_EVENT_LOG', 'Line 5', 'checksum');
    await failure(replayLog(lines.toSpliced(6, 1)), 'BAD_EVENT_LOG', 'Line 7', 'missing');
    await failure(
      replayLog(lines.toSpliced(6, 2, lines[7], lines[6])),
      'BAD_EVENT_LOG',
      'Line 7',
      'out of order',
    );
    await failure(replayLog(lines.slice(1)), 'BAD_EVENT_LOG', 'Line 1', 'snapshot');
    await failure(replayLog(''), 'BAD_EVENT_LOG', 'empty');
  });

  it('of a newer format is refused', () =>
    failure(replayLog(edited(0, { v: 99 })), 'NEWER_FORMAT', 'Line 1', 'version 99'));
});

describe('The journal', () => {
  it('is cut at snapshots, and still replays to the live states', async () => {
    const world = new World(0);
    await using storage = await load(await openSimulated({}, world), heads);
    for (let note = 0; note < 12_000; note++) {
      const pinning = storage.blockHandleStorage.setPinned(heads[0].id, note % 2 === 0);
      if (note % 50 === 0) await pinning;
    }
    await storage.gc({ keep: 4 });
    expect(world.rows('journal', 'events/').size).to.be.within(8000, 10_000);
    const log = await storage.eventLog();
    expect(JSON.parse(log[0]).seq).to.be.above(2000);
    expect((await replayLog(log)).blocks.map(({ block, kind }) => [block, kind])).to.deep.equal(
      storage.states().map(({ block, kind }) => [block, kind]),
    );
  });

  it('does not grow when the store is only read', async () => {
    const world = new World(0);
    await (await load(await openSimulated({}, world), heads)).close();
    const before = world.rows('journal');
    await (await openSimulated({}, world)).close();
    expect(world.rows('journal')).to.deep.equal(before);
  });
});

describe('A host', () => {
  it('sees the journalled events as an observable', async () => {
    await using storage = await openSimulated();
    const events = recordEvents(storage);
    await load(storage, heads);
    expect(events.map(({ type }) => type)).to.deep.equal(
      (await storage.eventLog()).slice(2).map((line) => JSON.parse(line).type),
    );
  });

  it("can watch the actors through Stately's inspector, with a local adapter", async () => {
    const sent: any[] = [];
    const { inspect } = createInspector({ send: (event) => void sent.push(event) });
    await using storage = await load(await openSimulated({}, new World(0), { inspect }), heads);
    await storage.gc({ keep: 1 });
    await new Promise((resolve) => setTimeout(resolve, 50));
    const names = sent.filter(({ type }) => type === '@xstate.actor').map(({ name }) => name);
    expect(names).to.include.members(['coordinator', 'main', ...PARTS, '0:8000000000000000:0#2']);
    expect(
      sent.filter(({ type }) => type === '@xstate.snapshot').map(({ snapshot }) => snapshot.value),
    ).to.include.members(['saving', 'committing', 'collecting']);
  });

  it('cannot stop the store with an observer or a logger that throws', async () => {
    const broken = () => {
      throw new Error('broken');
    };
    await using storage = await load(
      await openSimulated({}, new World(0), { inspect: broken, logger: { info: broken, warn: broken } }),
      heads,
    );
    expect(storage.states()).to.have.length(7);
  });
});
