// One mainnet-like state of any size, from its split form. The system's cache holds whatever fits in it.

import { inChild } from './child';
import { figuresOf, type Measure, type Suite } from './figures';
import { STORE_DIR } from './steps';
import { mainnetWorkload, type Workload } from './workloads';

function measure(workload: Workload) {
  const subject = { workload, dir: STORE_DIR };
  return {
    imported: inChild('importForm', { form: 'split', ...subject }),
    blocks: inChild('blocks', subject),
    reads: inChild('reads', subject),
    verify: inChild('verify', subject),
  };
}

const MEASURES: Measure<ReturnType<typeof measure>>[] = [
  { name: 'Cells', unit: 'M', value: (run) => run.imported.cells / 1e6 },
  { name: 'Input: the header and its parts', unit: 'MB', value: (run) => run.imported.inputBytes / 1e6 },
  { name: 'Import', unit: 's', value: (run) => run.imported.ms / 1000 },
  { name: 'Peak anonymous memory, import', unit: 'MB', value: (run) => run.imported.peakMb },
  {
    name: 'Cell databases on disk, after the import',
    unit: 'MB',
    value: (run) => run.imported.diskBytes / 1e6,
    ratio: (run) => run.imported.diskBytes / run.imported.inputBytes,
    form: '# × the input',
  },
  { name: 'Block of 10,000 accounts', unit: 'ms', value: (run) => run.blocks.ms },
  { name: '50,000 reads after a reopen', unit: 'ms', value: (run) => run.reads.ms },
  { name: 'Verify', unit: 's', value: (run) => run.verify.ms / 1000 },
  { name: 'Peak anonymous memory, verify', unit: 'MB', value: (run) => run.verify.peakMb },
];

export function oneSizeSuite(accounts: number): Suite {
  const workload = mainnetWorkload(accounts, 'split');
  return {
    workloads: [workload],
    measure: (runs) => ({
      figures: figuresOf(
        MEASURES,
        Array.from({ length: runs }, () => measure(workload)),
      ),
    }),
  };
}
