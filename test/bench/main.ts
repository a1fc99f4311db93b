import { availableParallelism, cpus, totalmem } from 'node:os';
import { InvalidArgumentError, Option, type OptionValues, program } from 'commander';
import { suiteAgainst } from './against';
import { generateMissing } from './child';
import { formatTable, type Suite } from './figures';
import { HISTORY_SUITE } from './history';
import { LARGE_SUITE } from './large';
import { oneSizeSuite } from './one-size';
import { POSTGRES_SUITE } from './postgres';
import { serveSuite } from './serve';
import { STANDARD_SUITE } from './standard';
import { removeStore } from './steps';
import { SYNC_SUITE } from './sync';

function parseCount(text: string) {
  const count = Number(text);
  if (!Number.isInteger(count) || count < 1) throw new InvalidArgumentError('Give a whole number above 0.');
  return count;
}

const SUITES: Record<string, [rows: string, suite: Suite]> = {
  large: ['10 million accounts against 1 million', LARGE_SUITE],
  postgres: ['a store on PostgreSQL against one on Level', POSTGRES_SUITE],
  history: ['100,000 kept blocks against 100', HISTORY_SUITE],
  sync: ['catching up from a server, and watching', SYNC_SUITE],
  serve: ['the HTTP APIs, on 1 million accounts', serveSuite()],
};

program
  .name('npm run bench --')
  .argument('[runs]', 'how many runs to take the median of (default: 3, or 1 with --accounts)', parseCount)
  .option('--accounts <count>', 'measure one state of this size, imported from its split form', parseCount)
  .option('--against <commit>', 'build an earlier commit, and take turns with it through the command')
  .option('--generate', 'generate the missing workloads, and measure nothing');
for (const [name, [rows]] of Object.entries(SUITES)) {
  const others = ['accounts', 'against', ...Object.keys(SUITES)].filter((other) => other !== name);
  program.addOption(new Option(`--${name}`, `measure other rows: ${rows}`).conflicts(others));
}

async function main({ accounts, against, generate, ...chosen }: OptionValues) {
  const runs = program.processedArgs[0] ?? (accounts ? 1 : 3);
  const suite = accounts
    ? oneSizeSuite(accounts)
    : against
      ? suiteAgainst(against)
      : (SUITES[Object.keys(chosen)[0]]?.[1] ?? STANDARD_SUITE);
  generateMissing(suite.workloads);
  if (generate) return;

  const { figures, note } = await suite.measure(runs);
  removeStore();
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `${machine}, Node ${process.version}. ${runs === 1 ? 'One run' : `The median of ${runs} runs`}.\n`,
  );
  console.log(formatTable(figures));
  if (note) console.log(`\n${note}`);
}

void main(program.parse().opts());
