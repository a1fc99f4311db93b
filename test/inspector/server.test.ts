import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { type CoreStorage, type Inspector, startInspector } from 'shardkeep';
import { startSync } from 'shardkeep/network';
import { walletsOf } from '#src/generator/generator';
import { Fold } from '#src/journal/fold';
import { formatLog, parseLog } from '#src/journal/log-lines';
import { failure } from '../support/expect';
import { straightChain } from '../support/histories';
import { signedChain } from '../support/network';
import { load, openInline, openSimulated, PARTS } from '../support/stores';
import { serveChain } from '../support/sync';

const heads = straightChain();

async function get(url: string, options = {}) {
  const [response] = await once(request(url, options).end(), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

const moment = async ({ url }: Inspector, query = '') =>
  JSON.parse((await get(`${url}api/moment${query}`)).body);

describe("The inspector's server", () => {
  let storage: CoreStorage;
  let inspector: Inspector;
  beforeEach(async () => (inspector = await startInspector((storage = await openSimulated()))));
  afterEach(() => storage.close());

  it('listens on loopback, is read-only, and refuses a foreign Host or Origin', async () => {
    const { url } = inspector;
    expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    const statusOf = async (options, path = '') => (await get(url + path, options)).status;
    expect(await statusOf({ headers: { host: 'localhost:9', origin: 'http://localhost:9' } })).to.equal(200);
    for (const headers of [
      { host: 'other.example' },
      { host: '127.0.0.1.other.example' },
      { origin: 'http://other.example' },
      { origin: 'null' },
    ]) {
      expect(await statusOf({ headers })).to.equal(403);
    }
    expect([
      await statusOf({ method: 'POST' }),
      await statusOf({ path: '/../index.js' }),
      await statusOf({}, 'api/moment?seq=x'),
    ]).to.deep.equal([405, 404, 400]);
    expect((await get(url)).headers['content-security-policy']).to.include("default-src 'self'");
  });

  it('does not call a kept block removed because it is older than those that it shows', async () => {
    await load(storage, straightChain({ accounts: 2, blocks: 205, touches: 1 }));
    const { key } = storage.view.ledger.all()[0];
    const { detail } = await moment(inspector, `?key=${encodeURIComponent(key)}`);
    expect(detail.explanation.join()).to.include('The store has it');
  });

  it("has a sync's lag and its servers in the metrics, and no lag without one", async () => {
    await using served = await serveChain(signedChain(3).chain);
    await using synced = await openInline();
    const { url } = await startInspector(synced);
    expect((await get(`${url}metrics`)).body).to.not.match(/^shardkeep_sync_lag/m);
    await (
      await startSync(synced, { network: served.network, until: 2 })
    ).done;
    expect((await get(`${url}metrics`)).body.split('\n')).to.include.members([
      'shardkeep_sync_seqno 2',
      'shardkeep_sync_lag_blocks 1',
      `shardkeep_liteserver_failures{server="${served.servers[0].name}"} 0`,
    ]);
  });

  it('serves Prometheus metrics', async () => {
    await load(storage, heads);
    const { partitions } = await storage.stats();
    expect((await get(`${inspector.url}metrics`)).body.split('\n')).to.include.members([
      'shardkeep_states{kind="virtual"} 5',
      `shardkeep_live_cells{part="${PARTS[0]}"} ${partitions[0].cells}`,
      'shardkeep_save_duration_seconds_count 7',
      'shardkeep_pending_saves 0',
    ]);
  });

  it('does not hold up the store or its close for a client that never reads', async () => {
    const socket = connect(Number(new URL(inspector.url).port), '127.0.0.1')
      .on('error', () => {})
      .pause();
    socket.write('GET /api/charts HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(300));
    await load(storage, heads);
    await storage.close();
    await once(socket.resume(), 'close');
    expect(storage.states()).to.have.length(7);
  });

  it('catches up from the journal after a long time with no browser', async () => {
    await load(storage, heads);
    const { lastSeq } = await moment(inspector);
    await Promise.all(
      Array.from({ length: 6000 }, () => storage.blockHandleStorage.setPinned(heads[0].id, true)),
    );
    expect(await moment(inspector)).to.include({ lastSeq: lastSeq + 6000, blockCount: 7 });
  });

  it('looks an account up at the moment that is asked for, and in no other state', async () => {
    const seqs: number[] = [];
    for (const head of heads) {
      await load(storage, [head]);
      seqs.push((await moment(inspector)).lastSeq);
    }
    const balanceIn = (nth: number, id: string) =>
      walletsOf(heads[nth]).find((wallet) => wallet.id === id)?.balance;
    const { id } = walletsOf(heads[2]).find((wallet) => wallet.balance !== balanceIn(6, wallet.id))!;
    const lookUp = async (query: string) =>
      JSON.parse((await get(`${inspector.url}api/account?address=0:${id}&${query}`)).body);
    const keys = (await moment(inspector)).blocks.map(({ key }) => encodeURIComponent(key)).reverse();

    const past = await lookUp(`seq=${seqs[2]}`);
    expect([past.block, past.facts.balance]).to.deep.equal([
      '0:8000000000000000:2',
      String(balanceIn(2, id)),
    ]);
    expect((await lookUp(`seq=${seqs[2]}&key=${keys[1]}`)).block).to.equal('0:8000000000000000:1');
    expect((await lookUp(`seq=${seqs[2]}&key=${keys[6]}`)).block).to.equal('0:8000000000000000:2');
    expect((await lookUp('seq=1')).error).to.include('no state');

    await storage.applyBlock(heads[6].bytes, { isTopBlock: true });
    await storage.gc({ keep: 1 });
    expect((await lookUp(`seq=${seqs[2]}`)).error).to.include('0:8000000000000000:2 has been collected');
  });

  it('says so when its port is taken', async () => {
    await failure(
      startInspector(storage, { port: Number(new URL(inspector.url).port) }),
      'BAD_ARGUMENT',
      'cannot listen',
    );
  });

  it('shows any moment of a log of 100,000 events, in an answer of bounded size', async () => {
    await load(storage, heads);
    const { start, entries } = await parseLog(await storage.eventLog());
    const [virtual, filler] = [entries.slice(-3), entries.at(-3)!];
    while (entries.length < 100_000) {
      const seq = entries.length + 1;
      const repeated = seq % 100 < 3 ? virtual[seq % 100] : filler;
      entries.push({
        seq,
        at: seq,
        event: JSON.parse(
          JSON.stringify(repeated.event).replace(/:6#\d+/, `:${seq - (seq % 100) + 1}#${seq - (seq % 100)}`),
        ),
      });
    }
    await using saved = await startInspector({ log: formatLog({ start, entries }) });
    const fold = new Fold(start);
    for (const entry of entries.slice(0, 7777)) fold.step(entry);
    expect(await moment(saved, '?seq=7777')).to.include({
      seq: 7777,
      lastSeq: 100_000,
      blockCount: fold.ledger.size,
    });
    expect(JSON.stringify(await moment(saved)).length).to.be.below(50_000);
  });
});
