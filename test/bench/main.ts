import { availableParallelism, cpus, totalmem } from 'node:os';
import { InvalidArgumentError, Option, program } from 'commander';
import { generateMissing } from './child';
import { formatTable } from './figures';
import { HISTORY_SUITE } from './history';
import { LARGE_SUITE } from './large';
import { oneSizeSuite } from './one-size';
import { STANDARD_SUITE } from './standard';
import { removeStore } from './steps';

function parseCount(text: string) {
  const count = Number(text);
  if (!Number.isInteger(count) || count < 1) throw new InvalidArgumentError('Give a whole number above 0.');
  return count;
}

program
  .name('npm run bench --')
  .argument('[runs]', 'how many runs to take the median of (default: 3, or 1 with --accounts)', parseCount)
  .addOption(
    new Option('--large', 'measure the slow rows: 10 million accounts against 1 million').conflicts(
      'accounts',
    ),
  )
  .addOption(
    new Option('--history', 'measure the slow rows: 100,000 kept blocks against 100').conflicts([
      'accounts',
      'large',
    ]),
  )
  .option('--accounts <count>', 'measure one state of this size, imported from its split form', parseCount)
  .option('--generate', 'generate the missing workloads, and measure nothing')
  .parse();

const { large, history, accounts, generate } = program.opts();
const runs = program.processedArgs[0] ?? (accounts ? 1 : 3);
const suite = accounts
  ? oneSizeSuite(accounts)
  : large
    ? LARGE_SUITE
    : history
      ? HISTORY_SUITE
      : STANDARD_SUITE;

generateMissing(suite.workloads);
if (!generate) {
  const { figures, note } = suite.measure(runs);
  removeStore();
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `${machine}, Node ${process.version}. ${runs === 1 ? 'One run' : `The median of ${runs} runs`}.\n`,
  );
  console.log(formatTable(figures));
  if (note) console.log(`\n${note}`);
}
