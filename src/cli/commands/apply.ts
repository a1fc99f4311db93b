import { type Command, Option } from 'commander';
import type { ApplyReport } from '../../follow/follower';
import { inputOf, keepArgument } from '../arguments';
import { addInspectOption, type InspectorFlags, serve, whereIs } from '../inspector-flags';
import { counted, notify, printResult } from '../output';
import { Progress } from '../progress';
import { interruption } from '../signals';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

interface Flags extends StoreFlags, InspectorFlags {
  keep?: number | string;
  network?: string;
  checkSignatures?: boolean;
}

export function addApply(program: Command): void {
  addInspectOption(
    addStoreCommand(
      program,
      'apply',
      'Apply blocks, in chain order whatever the order given.',
      'apply --db db --keep 100 archives/',
      'apply --db db --network global.config.json /var/ton-work/db',
    ),
  )
    .argument(
      '<path...>',
      'a block, a .pack package, a Tycho archive or a folder of them; - is standard input',
    )
    .option(
      '--keep <n|span>',
      'keep only the newest n states of each live shard, or a span such as 24h',
      keepArgument,
    )
    .option('--network <file>', "apply only blocks that are proved from this global config's trusted block")
    .addOption(
      new Option(
        '--check-signatures',
        'the same with no config, from the stored masterchain state',
      ).conflicts('network'),
    )
    .action(async (paths: string[], flags: Flags, command: Command) => {
      const report = await withStore(command, async (storage) => {
        await using inspector = flags.inspect ? await serve(storage, flags) : undefined;
        if (inspector) notify(whereIs(inspector));
        using progress = new Progress('Applying', 'blocks');
        return await storage.applyFiles(paths.map(inputOf), {
          keep: flags.keep,
          network: flags.network,
          checkSignatures: flags.checkSignatures,
          signal: interruption,
          onProgress: progress.update,
        });
      });
      await printResult(flags, report, () => describe(report));
    });
}

function describe({ applied, skipped, skippedBecause, ignoredFiles }: ApplyReport): string[] {
  const reasons = [
    [skippedBecause.alreadyApplied, 'already applied'],
    [skippedBecause.older, 'older than the stored states'],
    [skippedBecause.otherShard, 'of shards of which the store holds nothing'],
    [skippedBecause.unproved ?? 0, 'not proved'],
  ] as const;
  const why = reasons.filter(([count]) => count > 0).map(([count, reason]) => `${count} ${reason}`);
  const names = ignoredFiles.slice(0, 3).join(', ') + (ignoredFiles.length > 3 ? ', …' : '');
  return [
    `Applied ${counted(applied, 'block')}.`,
    ...(skipped > 0 ? [`Skipped ${skipped}: ${why.join(', ')}.`] : []),
    ...(ignoredFiles.length > 0
      ? [`Passed over ${counted(ignoredFiles.length, 'file')} with no blocks: ${names}`]
      : []),
  ];
}
