import { Command, CommanderError } from 'commander';
import { coded, systemCode } from '../support/errors';
import { printable, withoutPasswords } from '../support/logger';
import { shieldNegativeOperands } from './arguments';
import { addAccount } from './commands/account';
import { addAccounts } from './commands/accounts';
import { addApply } from './commands/apply';
import { addBackup } from './commands/backup';
import { addCopy } from './commands/copy';
import { addDemo } from './commands/demo';
import { addDiff } from './commands/diff';
import { addEvents } from './commands/events';
import { addExport } from './commands/export';
import { addGc } from './commands/gc';
import { addGetMethod } from './commands/get-method';
import { addImport } from './commands/import';
import { addInspect } from './commands/inspect';
import { addRepair } from './commands/repair';
import { addRepartition } from './commands/repartition';
import { addReplay } from './commands/replay';
import { addServe } from './commands/serve';
import { addStates } from './commands/states';
import { addStats } from './commands/stats';
import { addSubscribers } from './commands/subscribers';
import { addSync } from './commands/sync';
import { addTransactions } from './commands/transactions';
import { addVerify } from './commands/verify';
import { EXIT_FAILED, EXIT_USAGE, hasPrinted } from './output';
import { interruption, watchSignals } from './signals';

const { version } = require('shardkeep/package.json') as { version: string };

const program = new Command('shardkeep')
  .description(
    'Stores the shard states of TON, Tycho and Everscale, and reads any account at any kept block.',
  )
  .version(version)
  .showHelpAfterError('Add --help to see how to use it.')
  .addHelpText('after', '\nExample:\n  shardkeep demo')
  .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) })
  .exitOverride();

for (const add of [
  addDemo,
  addSync,
  addServe,
  addImport,
  addApply,
  addStates,
  addAccount,
  addAccounts,
  addTransactions,
  addGetMethod,
  addDiff,
  addExport,
  addGc,
  addSubscribers,
  addVerify,
  addBackup,
  addCopy,
  addRepair,
  addStats,
  addRepartition,
  addEvents,
  addReplay,
  addInspect,
]) {
  add(program);
}

function report(thrown: unknown): void {
  if (thrown instanceof CommanderError) {
    process.exitCode = thrown.exitCode === 0 ? 0 : EXIT_USAGE;
    // Commander has explained it on standard error. Where it showed the help, its message is only a placeholder.
    const message =
      thrown.code === 'commander.help' ? 'Name a command.' : thrown.message.replace(/^error: /, '');
    if (thrown.exitCode !== 0) printError({ code: 'BAD_ARGUMENT', message });
    return;
  }
  const { code, message } = coded(thrown);
  const error = interruption.aborted
    ? { code: 'ABORTED', message: 'Interrupted. What was saved is kept; run the command again to go on.' }
    : { code, message };
  console.error(`shardkeep: ${printable(withoutPasswords(error.message))} [${error.code}]`);
  printError(error);
  process.exitCode = EXIT_FAILED;
}

function printError(error: { code: string; message: string }): void {
  if (process.argv.includes('--json') && !hasPrinted()) {
    console.log(JSON.stringify({ error: { ...error, message: withoutPasswords(error.message) } }));
  }
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error) => {
  if (systemCode(error) === 'EPIPE') process.exit(0);
  report(error);
});
watchSignals();
program.parseAsync(shieldNegativeOperands(process.argv)).catch(report);
