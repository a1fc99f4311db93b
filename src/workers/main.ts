// What a worker thread starts with. The worker itself is `worker.ts`, which the build bundles.

import { runBundle } from '../support/bundle';

runBundle('worker');
