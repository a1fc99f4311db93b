// Loaded before a command. At its end it prints the 99th percentile of the event loop's delay, in milliseconds.

const delay = require('node:perf_hooks').monitorEventLoopDelay({ resolution: 1 });
// The loop first runs once the command has loaded.
setImmediate(() => delay.enable());
process.on('exit', () => console.error(`delay: ${delay.percentile(99) / 1e6}`));
