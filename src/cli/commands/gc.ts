import { type Command, Option } from 'commander';
import { type GcOptions, type GcReport, heldForSubscriber } from '../../gc/collector';
import { formatBytes } from '../../support/format';
import { keepArgument, wholeNumber } from '../arguments';
import { ask } from '../ask-store';
import { counted, EXIT_FAILED, printResult, table } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

type Flags = StoreFlags & Pick<GcOptions, 'keep' | 'mcSeqno' | 'dryRun'>;

export function addGc(program: Command): void {
  addStoreCommand(
    program,
    'gc',
    'Remove old states and their blocks.',
    'gc --db db --keep 100 --dry-run',
    'gc --db db --mc-seqno 2690',
  )
    .addOption(
      new Option(
        '--keep <n|span>',
        'keep the newest n states of each live shard, or a span such as 24h; 0 empties the store',
      )
        .argParser(keepArgument)
        .conflicts('mcSeqno'),
    )
    .option('--mc-seqno <n>', 'keep what this masterchain block and later ones may need', wholeNumber())
    .option('--dry-run', 'list what would go, and why each of the others stays')
    .action(async (flags: Flags, command: Command) => {
      const { keep, mcSeqno, dryRun } = flags;
      if (keep === undefined && mcSeqno === undefined) command.error('error: give --keep or --mc-seqno');
      const report = await (dryRun
        ? ask(command, 'gcDryRun', { keep, mcSeqno })
        : withStore(command, (storage) => storage.gc({ keep, mcSeqno, compact: true })));
      await printResult(flags, report, () => describe(report, dryRun));
      if (report.failures.length > 0) process.exitCode = EXIT_FAILED;
    });
}

function describe(
  { removed, kept, edge, failures, freedBytes, unfinishedImports = [], heldForSubscribers = [] }: GcReport,
  dryRun: boolean | undefined,
): string[] {
  const rows = [
    ...removed.map((block) => [block, 'goes']),
    ...kept.map(({ block, reason }) => [block, `stays: ${reason}`]),
  ];
  return [
    ...(dryRun && rows.length > 0 ? table(['BLOCK', 'VERDICT'], rows) : []),
    ...(edge ? [edge] : []),
    ...unfinishedImports.map(
      (block) => `${dryRun ? 'Would drop' : 'Dropped'} the unfinished import of ${block}.`,
    ),
    `${dryRun ? 'Would remove' : 'Removed'} ${counted(removed.length, 'state')} and ${dryRun ? 'keep' : 'kept'} ${kept.length}.`,
    ...heldForSubscribers.map(heldForSubscriber),
    ...(freedBytes === undefined ? [] : [`Gave back ${formatBytes(freedBytes)}.`]),
    ...(!dryRun && removed.length === 0 && kept.length > 0 ? ['Add --dry-run to see why each stays.'] : []),
    ...failures.map(
      ({ part }) => `Database ${part} could not give back its share. Run gc again once it can be written.`,
    ),
  ];
}
