#!/usr/bin/env node
// The command's entry point. The command itself is `program.ts`, which the build bundles.

import { runBundle } from '../support/bundle';
import { startSpareWorkers } from '../workers/spare-workers';

// A thread takes about as long to start as the command takes to load, so the two go side by side. The arguments are not
// parsed yet. A wrong guess costs only time, because a spare thread does not keep the process alive.
if (process.argv.some((argument) => /^--(db|config)(=|$)/.test(argument))) startSpareWorkers();
runBundle('command');
