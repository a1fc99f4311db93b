import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { ServerStatus } from '../liteclient/server-status';
import type { CoreStorage } from '../storage/core-storage';
import type { SyncStatus } from '../sync/sync-status';

export interface Metrics extends Disposable {
  registry: Registry;
}

/** In a registry of their own, so that they cannot clash with the host's. */
export function collectMetrics(storage: CoreStorage): Metrics {
  const { view } = storage;
  const registry = new Registry();
  const define = (
    name: string,
    help: string,
    ...labelNames: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
    name: `shardkeep_${name}`,
    help,
    labelNames,
    registers: [registry],
  });

  function gauge(
    definition: ReturnType<typeof define>,
    read: () => [labels: string[], value: number][],
  ): void {
    const metric: Gauge = new Gauge({
      ...definition,
      collect() {
        // What is not known has no sample. A reset alone would leave a 0, which for a lag means that all is well.
        metric.reset();
        if (definition.labelNames.length === 0) metric.remove();
        for (const [labels, value] of read()) metric.labels(...labels).set(value);
      },
    });
  }
  const perPart =
    (read: (partition: (typeof view.actors.state.partitions)[number]) => number) =>
    (): [string[], number][] =>
      view.actors.state.partitions.map((partition) => [[partition.context.part], read(partition)]);

  gauge(
    define('live_cells', 'Live cells in a database.', 'part'),
    perPart(({ context }) => context.cells),
  );
  gauge(
    define('page_bytes', 'Bytes of pages in a database.', 'part'),
    perPart(({ context }) => context.bytes),
  );
  gauge(
    define('database_up', '1 unless a database has failed and is not reopened yet.', 'part'),
    perPart(({ state }) => Number(state !== 'failed' && state !== 'reopening')),
  );
  gauge(define('pending_saves', 'Saves under way.'), () => [
    [[], view.actors.coordinator.context.saves.length],
  ]);
  gauge(define('states', 'States that can be loaded.', 'kind'), () =>
    (['direct', 'virtual'] as const).map((kind) => [[kind], view.ledger.count(kind)]),
  );

  const ofSync = (read: (status: SyncStatus) => number | undefined) => (): [string[], number][] => {
    const status = view.syncStatus();
    const value = status && read(status);
    return value === undefined ? [] : [[[], value]];
  };
  const perServer =
    (read: (server: ServerStatus) => [labels: string[], value: number][]) => (): [string[], number][] =>
      (view.syncStatus()?.servers ?? []).flatMap((server) =>
        read(server).map(([labels, value]): [string[], number] => [[server.name, ...labels], value]),
      );
  gauge(
    define('sync_seqno', 'The newest masterchain block that is stored with its shards.'),
    ofSync(({ mcBlock }) => mcBlock?.seqno),
  );
  gauge(
    define('sync_lag_seconds', 'The age of that block.'),
    ofSync(({ ageSeconds }) => ageSeconds),
  );
  gauge(
    define('sync_lag_blocks', 'Masterchain blocks that are proved and not stored yet.'),
    ofSync(({ lagBlocks }) => lagBlocks),
  );
  gauge(
    define('sync_blocks_per_second', 'Blocks applied, over the last ten seconds.'),
    ofSync(({ blocksPerSecond }) => blocksPerSecond),
  );
  gauge(
    define('liteserver_state', '1 for the state that a server is in.', 'server', 'state'),
    perServer(({ state }) => [[[state], 1]]),
  );
  gauge(
    define('liteserver_requests', 'Requests to a server in this sync.', 'server'),
    perServer(({ requests }) => [[[], requests]]),
  );
  gauge(
    define('liteserver_failures', 'Failures of a server in this sync.', 'server'),
    perServer(({ failures }) => [[[], failures]]),
  );

  const events = new Counter(define('events_total', 'Journal events.', 'type'));
  const failures = new Counter(
    define('database_failures_total', 'Failed writes, failed reopens and lost workers.', 'part'),
  );
  const written = new Counter(define('cells_written_total', 'Cells that saves wrote.', 'part'));
  const saveSeconds = new Histogram(
    define('save_duration_seconds', 'From the request of a save to its flags.'),
  );
  const requestedAt = new Map<string, number>();

  const subscription = storage.events.subscribe(({ event, at }) => {
    events.labels(event.type).inc();
    if (event.type === 'part.failed') failures.labels(event.part).inc();
    if (event.type === 'part.saved') written.labels(event.part).inc(event.written);
    if (event.type === 'save.requested') requestedAt.set(event.key, at);
    for (const [key, since] of requestedAt) {
      if (view.actors.save(key)) continue;
      requestedAt.delete(key);
      if (view.ledger.get(key)?.state) saveSeconds.observe((at - since) / 1000);
    }
  });
  return { registry, [Symbol.dispose]: () => subscription.unsubscribe() };
}
