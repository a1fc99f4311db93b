// A store on a private PostgreSQL cluster with its default settings, against Level in the same run.

import { Cluster } from '../support/postgres';
import { startProxy } from '../support/proxy';
import { besideChild } from './child';
import { figuresOf, type Measure, type Suite } from './figures';
import { removeStore, STORE_DIR } from './steps';
import { WORKLOADS } from './workloads';

const ADDED_DELAY_MS = 1;

async function measureOn(newPlace: () => object, forReader: (place: any) => object) {
  const place = newPlace();
  const large = await besideChild('writeOn', { size: 'full', place });
  const { readMs } = await besideChild('readOn', { place: forReader(place) });
  const small = await besideChild('writeOn', { size: 'small', place: newPlace() });
  return { ...large, readMs, smallMs: small.blockMs } as Record<string, number>;
}

async function measure() {
  const level = await measureOn(
    () => (removeStore(), { root_dir: STORE_DIR }),
    (place) => place,
  );
  using cluster = await Cluster.create('');
  using proxy = await startProxy(cluster.port, ADDED_DELAY_MS);
  const postgres = await measureOn(
    () => ({ database_url: cluster.newUrl() }),
    ({ database_url }) => ({ database_url: database_url.replace(`:${cluster.port}`, `:${proxy.port}`) }),
  );
  return { level, postgres };
}

type Run = Awaited<ReturnType<typeof measure>>;

function pair(name: string, field: string, atMost?: number, [unit, scale] = ['ms', 1]): Measure<Run>[] {
  return [
    { name: `${name}, Level`, unit, value: ({ level }) => level[field] / scale },
    {
      name: `${name}, PostgreSQL`,
      unit,
      value: ({ postgres }) => postgres[field] / scale,
      ratio: ({ level, postgres }) => postgres[field] / level[field],
      form: '# × Level',
      atMost,
    },
  ];
}

const MEASURES = [
  ...pair('Import', 'importMs', 2),
  ...pair('Block of 10,000 accounts', 'blockMs', 3),
  ...pair('Block of 10 accounts', 'smallMs', 3),
  ...pair('50,000 reads', 'readMs', 4),
  ...pair('Cell databases on disk', 'diskBytes', undefined, ['MB', 1e6]),
];

export const POSTGRES_SUITE: Suite = {
  workloads: [WORKLOADS.full, WORKLOADS.small],
  async measure(count) {
    const runs: Run[] = [];
    while (runs.length < count) runs.push(await measure());
    return { figures: figuresOf(MEASURES, runs) };
  },
};
