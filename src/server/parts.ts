import type { Admission } from './admission';
import type { ServerMetrics } from './metrics';
import type { ServerSettings } from './options';
import type { Backend } from './reads/backend';

/** What the routes are made from. */
export interface ServerParts {
  backend: Backend;
  admission: Admission;
  metrics: ServerMetrics;
  settings: ServerSettings;
}

declare module 'fastify' {
  interface FastifyRequest {
    /** What the metrics call the request, where its route does not say enough. */
    label: string | undefined;
  }
}
