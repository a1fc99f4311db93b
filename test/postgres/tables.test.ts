import { expect } from 'chai';
import { parseDatabaseUrl } from '#src/config/database-url';
import type { Bridge } from '#src/database/postgres/bridge';
import { Connections } from '#src/database/postgres/connections';
import type { Query } from '#src/database/postgres/protocol';
import { Schema } from '#src/database/postgres/schema';
import { claimAll, createTable, listTables } from '#src/database/postgres/tables';
import { failure } from '../support/expect';
import { Cluster, describeWithPostgres } from '../support/postgres';

describeWithPostgres("A schema's tables", () => {
  let cluster: Cluster;
  before(async () => (cluster = await Cluster.create()));
  after(() => cluster.destroy());

  /** Its bridge is in this thread, and notes each query. */
  function schemaFor(writerName: string | undefined, queries: Query[] = []) {
    const connections = new Connections();
    let sessions = 0;
    const bridge = {
      newSession: () => sessions++,
      query: (query: Query) => (queries.push(query), connections.run(query)),
      endSession: (id: number) => connections.endSession(id),
    } as unknown as Bridge;
    return new Schema(bridge, { ...parseDatabaseUrl(cluster.newUrl())!, writerName, leaseMs: 10_000 });
  }

  it('cannot be added to by a writer that was taken over', async () => {
    const schema = schemaFor('writer');
    const first = { home: crypto.randomUUID(), epoch: '1' };
    await createTable(schema, 'a', first);
    await claimAll(schema, { ...first, epoch: '2' });
    await failure(createTable(schema, 'b', first), 'STORE_LOCKED');
    expect(await listTables(schema, '')).to.deep.equal(['a']);
  });

  it("have a reader wait no longer for a snapshot's rows than for any others", async () => {
    const queries: Query[] = [];
    const schema = schemaFor(undefined, queries);
    await schema.run('read', 'SELECT');
    await schema.run(schema.bridge.newSession(), 'SELECT');
    expect(queries[1].timeoutMs).to.equal(queries[0].timeoutMs);
  });
});
