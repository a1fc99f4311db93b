import type { Command } from 'commander';
import { type ReplayedBlock, replayLog } from '../../journal/replay';
import { about } from '../../support/errors';
import { readText } from '../arguments';
import { counted, type OutputFlags, printResult, table } from '../output';
import { addCommand } from '../store-command';

export function addReplay(program: Command): void {
  addCommand(program, 'replay', 'Fold an event log through the machines, with no store.', 'replay run.jsonl')
    .argument('<file>', 'a log that "events" printed; - is standard input')
    .action(async (file: string, flags: OutputFlags) => {
      const result = await replayLog(await readText(file)).catch((error: unknown) =>
        Promise.reject(about(file, error)),
      );
      await printResult(flags, result, () => [
        ...table(
          ['BLOCK', 'STATE'],
          result.blocks.map((block) => [block.block, describe(block)]),
        ),
        ...result.partitions
          .filter(({ state }) => state !== 'open')
          .map(({ name, state, lastError }) => `Database ${name} is ${state}. ${lastError ?? ''}`),
        `Replayed ${counted(result.events, 'event')}.`,
      ]);
    });
}

function describe({ kind, saveState, waitsFor = [] }: ReplayedBlock): string {
  if (kind) return `stored, ${kind}`;
  return `not stored${saveState ? `: ${saveState}` : ''}${waitsFor.length > 0 ? `, waits for ${waitsFor.join(', ')}` : ''}`;
}
