import { beginCell } from '@ton/core';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import { startServer } from 'shardkeep/server';
import { Lane } from '#src/server/reads/lane';
import { OpenChains } from '#src/server/reads/open-chains';
import { ShardkeepError } from '#src/support/errors';
import { deferred } from '#src/support/promises';
import { failure } from '../support/expect';
import { signedChain } from '../support/network';
import { ask, serveStore } from '../support/server';
import { load, openInline } from '../support/stores';
import { serveChain } from '../support/sync';

describe("A server's guards", () => {
  const { chain, heads } = signedChain(1);
  let storage: CoreStorage;
  before(async () => (storage = await load(await openInline(), [...chain.zerostates, ...heads])));
  after(() => storage.close());

  it('ask for a key everywhere but at /health, and never repeat one', async () => {
    await using served = await serveStore(storage, { apiKeys: ['right', 'also-right'] });
    const statusOf = async (path: string, headers = {}) => (await ask(served.url + path, { headers })).status;
    expect((await served.v2.getMasterchainInfo()).latestSeqno).to.equal(1);
    for (const path of ['/block/latest', '/metrics', '/openapi.json', '/api/v2/getMasterchainInfo']) {
      expect(await statusOf(path, { 'x-api-key': 'righ' }), path).to.equal(401);
      expect(await statusOf(path, { authorization: 'Bearer also-right' }), path).to.equal(200);
    }
    expect(await statusOf('/health')).to.equal(200);
    for (const path of ['/no/such', '/block/%zz', '/metrics']) {
      expect((await ask(`${served.url}${path}?api_key=also-right`)).text).not.to.include('also-right');
    }
    expect((await ask(`${served.url}/block/1/config?api_key=right`)).headers['cache-control']).to.match(
      /^private/,
    );
    const refused = await startServer(storage, { apiKeys: 'secret' as any }).catch((error) => error);
    expect(refused.message).to.include('apiKeys').and.not.include('secret');
  });

  it('refuse a foreign Host or Origin, unless it is allowed', async () => {
    const origin = 'https://app.example';
    await using served = await serveStore(storage, {
      allowOrigins: [origin],
      allowHosts: ['ton.example'],
      apiKeys: ['k'],
    });
    const from = (headers: object, method = 'GET') =>
      ask(`${served.url}/block/latest`, {
        method,
        headers: { 'x-api-key': method === 'GET' ? 'k' : '', ...headers },
      });
    expect((await from({ host: 'other.example' })).status).to.equal(403);
    expect((await from({ host: 'ton.example:443' })).status).to.equal(200);
    const foreign = await from({ origin: 'https://other.example' });
    expect([foreign.status, foreign.headers['access-control-allow-origin']]).to.deep.equal([403, undefined]);
    const preflight = await from({ origin, 'access-control-request-method': 'GET' }, 'OPTIONS');
    for (const [{ status, headers }, expected] of [
      [preflight, 204],
      [await from({ origin }), 200],
    ] as const) {
      expect([status, headers['access-control-allow-origin']]).to.deep.equal([expected, origin]);
    }
  });

  it('refuse a body that is too large or is not JSON, and wrong options', async () => {
    await using served = await serveStore(storage);
    const post = async (body: string, headers = {}) =>
      (await ask(`${served.url}/api/v2/jsonRPC`, { body, headers })).json();
    expect(await post('', { 'content-length': 300_000 })).to.include({ ok: false, code: 413 });
    for (const body of ['{', '', 'null', '[]', '{"method": {}}']) {
      expect(await post(body), body).to.include({ code: 422 });
    }
    expect(await post('{"method": "getMasterchainInfo"}')).to.include({ ok: true });
    await failure(
      startServer(storage, { port: Number(new URL(served.url).port) }),
      'BAD_ARGUMENT',
      'cannot listen',
    );
    await failure(startServer(storage, { apiKey: 'k' } as any), 'BAD_ARGUMENT', 'apiKeys');
    await failure(startServer(storage, { apiKeys: [] }), 'BAD_ARGUMENT');
  });

  it('shed load, still answer /health, and finish what has begun when stopped', async () => {
    await using liteservers = await serveChain(chain, { fault: 'overloaded' });
    const served = await serveStore(storage, { network: liteservers.network, maxRequests: 1 });
    const sending = served.v4.sendMessage(beginCell().storeUint(2, 2).endCell().toBoc());
    while (liteservers.servers[0].queries === 0) await ask(`${served.url}/health`);
    const shed = await ask(`${served.url}/block/latest`);
    expect([shed.status, shed.headers['retry-after']]).to.deep.equal([429, '1']);
    expect((await ask(`${served.url}/health`)).status).to.equal(200);
    expect((await ask(`${served.url}/metrics`)).text)
      .to.include('shardkeep_http_requests_in_flight 1')
      .and.include('_count{route="/block/latest",status="429"} 1');

    const closing = served.close();
    liteservers.servers[0].set({ fault: undefined });
    expect(await sending).to.deep.equal({ status: 1 });
    await closing;
    expect(await ask(`${served.url}/health`).catch(({ code }) => code)).to.equal('ECONNREFUSED');
  });

  it('give the store only a few reads at a time', async () => {
    const [lane, gate] = [new Lane(2, 5), deferred()];
    let started = 0;
    const reads = Array.from({ length: 5 }, () => lane.run(() => (started++, gate.promise)));
    await failure(
      lane.run(async () => {}),
      'BUSY',
    );
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    expect(started).to.equal(2);
    gate.resolve();
    await Promise.all(reads);
    expect(started).to.equal(5);
  });

  it('read again at the newest block if the state goes in the middle of a read', async () => {
    await using growing = await load(await openInline(), chain.zerostates);
    using chains = new OpenChains(growing, (state) => ({ state }) as any);
    const read = (seqno?: number) =>
      chains.use(seqno, async ({ state }) => {
        if (state.mcBlock.seqno > 0) return state.mcBlock.seqno;
        await load(growing, heads);
        throw new ShardkeepError('STATE_NOT_FOUND', 'It was collected.');
      });
    expect(await read()).to.equal(1);
    await failure(read(0), 'STATE_NOT_FOUND');
  });

  it('describe every route in the OpenAPI document', async () => {
    await using served = await serveStore(storage);
    const { paths } = (await ask(`${served.url}/openapi.json`)).json();
    expect(paths['/api/v2/getTransactions'].get.parameters.map(({ name }) => name)).to.include('to_lt');
    expect(paths).to.include.keys('/block/{seqno}/{address}/run/{method}', '/send', '/api/v2/jsonRPC');
  });
});
