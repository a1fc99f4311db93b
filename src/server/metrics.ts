import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import { collectMetrics, type Metrics } from '../inspector/metrics';
import type { Admission } from './admission';
import type { Backend } from './reads/backend';

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** The store's metrics, and the server's beside them. */
export class ServerMetrics implements Disposable {
  readonly registry: Registry;
  private readonly ofStore: Metrics;
  private readonly durations: Histogram;

  constructor({ storage, vm }: Backend, admission: Admission) {
    this.ofStore = collectMetrics(storage);
    this.registry = this.ofStore.registry;
    const registers = [this.registry];
    this.durations = new Histogram({
      name: 'shardkeep_http_request_duration_seconds',
      help: 'From the headers of a request to the end of its reply.',
      labelNames: ['route', 'status'],
      buckets: SECONDS,
      registers,
    });
    for (const [Kind, name, help, read] of [
      [Gauge, 'http_requests_in_flight', 'Requests that are being answered.', () => admission.inFlight],
      [Gauge, 'vm_queued_calls', 'Calls that wait for an emulator.', () => vm.pool.queued],
      [Counter, 'vm_runs_total', 'Runs of an emulator.', () => vm.counts.runs],
      [Counter, 'vm_cache_hits_total', 'Get-methods answered from the cache.', () => vm.counts.cacheHits],
    ] as const) {
      const metric: Gauge | Counter = new Kind({
        name: `shardkeep_${name}`,
        help,
        registers,
        collect(): void {
          metric.reset();
          metric.inc(read());
        },
      });
    }
  }

  /** `route` is a pattern or a method's name, and never a client's text, so the number of series is bounded. */
  record(route: string, status: number, elapsedMs: number): void {
    this.durations.observe({ route, status }, elapsedMs / 1000);
  }

  [Symbol.dispose](): void {
    this.ofStore[Symbol.dispose]();
  }
}
