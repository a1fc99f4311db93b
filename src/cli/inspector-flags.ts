import type { Command } from 'commander';
import { type Inspector, type InspectorOptions, startInspector } from '../inspector';
import { wholeNumber } from './arguments';
import { notify } from './output';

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

export async function serve(
  source: Parameters<typeof startInspector>[0],
  { port, host }: InspectorFlags,
): Promise<Inspector> {
  const inspector = await startInspector(source, { port, host });
  notify(`The inspector is at ${inspector.url}`);
  return inspector;
}
