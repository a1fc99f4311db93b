// The routes for an operator. They do not count as requests in flight, so an overloaded server still answers them.

import type { FastifyInstance } from 'fastify';
import { idOf } from '../journal/block-record';
import { realTime } from '../support/realm';
import type { ServerParts } from './parts';

export const HEALTH_PATH = '/health';

export function addStatusRoutes(app: FastifyInstance, { backend, admission, metrics }: ServerParts): void {
  const { view } = backend.storage;
  const about = (summary: string): object => ({ schema: { summary, tags: ['status'] } });

  app.get(HEALTH_PATH, about('Whether it can answer, and how far behind it is.'), async (_, reply) => {
    const master = view.chain.newestComplete();
    const sync = view.syncStatus();
    const ready = master !== undefined && !admission.isClosed;
    reply.code(ready ? 200 : 503).header('cache-control', 'no-store');
    return {
      ready,
      mcSeqno: master ? idOf(master).seqno : null,
      lagSeconds: master?.genUtime ? Math.max(0, Math.floor(realTime.now() / 1000) - master.genUtime) : null,
      lagBlocks: sync?.lagBlocks ?? null,
      sync: sync?.state ?? null,
    };
  });

  app.get('/metrics', about("Metrics in Prometheus's format."), (_, reply) => {
    reply.type(metrics.registry.contentType);
    return metrics.registry.metrics();
  });

  app.get('/openapi.json', about('This document.'), async () => app.swagger());
}
