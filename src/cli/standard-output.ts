import { once } from 'node:events';
import type { Command } from 'commander';
import type { OutputFlags } from './output';
import { interruption } from './signals';

/** In place of a file to write. */
export const STANDARD_OUTPUT = '-';

/** Standard output can hold a BOC only if it holds nothing else. */
export function checkTakesBytes(command: Command, option: string): void {
  if (command.opts<OutputFlags>().json) {
    command.error(`error: ${option} - and --json cannot both have standard output; name a file`);
  }
  if (process.stdout.isTTY) {
    command.error(`error: ${option} - would write binary data to the terminal; redirect it or name a file`);
  }
}

/** Waits for a slow reader. */
export async function printBytes(bytes: Uint8Array): Promise<void> {
  if (!process.stdout.write(bytes)) await once(process.stdout, 'drain', { signal: interruption });
}
