import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { isStored } from '../journal/block-record';
import type { CoreStorage } from '../storage/core-storage';
import { ShardkeepError } from '../support/errors';
import { REMOVED } from './block-detail';
import type { HistorySource } from './history-source';
import { lookUpAccount, storedRootMap } from './lookups';
import type { Metrics } from './metrics';
import { momentOf } from './moment';
import { drawStatechart, MACHINES } from './statechart';

export interface Content {
  type: string;
  body: string;
}

export type Route = (query: URLSearchParams) => Content | Promise<Content>;

const PAGE_DIR = join(__dirname, 'page');
const PAGE_TYPES: Record<string, string | undefined> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.mjs': 'text/javascript',
};

export function json(value: unknown): Content {
  return { type: 'application/json', body: JSON.stringify(value) };
}

/** Every path that is served. No request names a file. */
export function makeRoutes(
  history: HistorySource,
  live: { storage: CoreStorage; metrics: Metrics } | undefined,
): Map<string, Route> {
  const routes = new Map<string, Route>();
  for (const name of readdirSync(PAGE_DIR)) {
    const type = PAGE_TYPES[extname(name)];
    const content = type && { type, body: readFileSync(join(PAGE_DIR, name), 'utf8') };
    if (content) routes.set(name === 'index.html' ? '/' : `/${name}`, () => content);
  }

  let charts: Content | undefined;
  routes.set(
    '/api/charts',
    () =>
      (charts ??= json(
        Object.fromEntries(
          Object.entries(MACHINES).map(([name, machine]) => [name, drawStatechart(machine)]),
        ),
      )),
  );

  routes.set('/api/moment', async (query) => {
    const seq = seqIn(query);
    const key = keyIn(query);
    const moment = await history.use((events) => momentOf(events, seq, key, live !== undefined));
    if (live && moment.seq === moment.lastSeq) moment.blockCount = live.storage.view.ledger.size;
    moment.sync = live?.storage.view.syncStatus() ?? null;
    const { detail } = moment;
    // The history has only the newest blocks of each shard, so it takes an older one for removed.
    if (key && detail?.explanation[0] === REMOVED && live?.storage.view.ledger.get(key)) {
      detail.explanation = ['The store has it, but it is older than the blocks that the inspector shows.'];
    }
    // A virtual state may have to be rebuilt for this, so only a block that someone chose is worth it.
    if (live && key && (detail?.saveState === 'saved' || detail?.saveState === 'virtual')) {
      detail.rootMap = (await storedRootMap(live.storage, key).catch(() => undefined)) ?? detail.rootMap;
    }
    return json(moment);
  });

  if (live) {
    const {
      storage,
      metrics: { registry },
    } = live;
    routes.set('/api/account', async (query) => {
      const seq = seqIn(query);
      const states =
        seq === undefined
          ? [...storage.view.ledger.heads(), storage.view.ledger.get(keyIn(query) ?? '#')].filter(isStored)
          : await history.use((events) => events.at(events.nearest(seq)).ledger.stored());
      return json(await lookUpAccount(storage, states, query.get('address') ?? '', keyIn(query)));
    });
    routes.set('/metrics', async () => ({
      type: 'text/plain; version=0.0.4',
      body: await registry.metrics(),
    }));
  }
  return routes;
}

function seqIn(query: URLSearchParams): number | undefined {
  const seq = matching(query, 'seq', /^\d{1,15}$/);
  return seq === undefined ? undefined : Number(seq);
}

function keyIn(query: URLSearchParams): string | undefined {
  return matching(query, 'key', /^-?\d+:[0-9a-f]{16}:\d+#\d+$/);
}

function matching(query: URLSearchParams, name: string, form: RegExp): string | undefined {
  const value = query.get(name);
  if (value !== null && !form.test(value)) {
    throw new ShardkeepError('BAD_ARGUMENT', `The parameter ${name} is malformed.`);
  }
  return value ?? undefined;
}
