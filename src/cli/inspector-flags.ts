import type { Command } from 'commander';
import { type Inspector, type InspectorOptions, startInspector } from '../inspector';
import { wholeNumber } from './arguments';

export interface InspectorFlags extends InspectorOptions {
  inspect?: boolean;
}

export function addServerOptions(command: Command): Command {
  return command
    .option('--port <n>', "the inspector's port (default: any free one)", wholeNumber(65_535))
    .option('--host <address>', 'the address that the inspector listens on (default: 127.0.0.1)');
}

export function addInspectOption(command: Command): Command {
  return addServerOptions(command.option('--inspect', 'show the run in the inspector'));
}

export function serve(
  source: Parameters<typeof startInspector>[0],
  { port, host }: InspectorFlags,
): Promise<Inspector> {
  return startInspector(source, { port, host });
}

export function whereIs({ url }: Inspector): string {
  return `The inspector is at ${url}`;
}
