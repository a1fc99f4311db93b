// Jest runs the package in a context of its own. The globals there are not Node's: some are missing, a test may fake
// the timers, and what Node itself makes fails `instanceof`. The store takes such things from here.

import { types } from 'node:util';
import { runInThisContext } from 'node:vm';

/** This is Node's own global object, whichever context asks for it. */
const node = runInThisContext('globalThis') as typeof globalThis;

// Jest 29 lacks the symbols behind `using`. They must be Node's, because its file handles are disposed of too.
for (const name of ['dispose', 'asyncDispose'] as const) {
  if (!(name in Symbol)) Object.defineProperty(Symbol, name, { value: node.Symbol[name] });
}

/** The store waits for disks and threads, so its time has to pass even while a test has stopped the clock. */
export const realTime = {
  now: node.Date.now,
  nextTick: node.process.nextTick.bind(node.process),
  setTimeout: node.setTimeout,
  clearTimeout: node.clearTimeout,
  setInterval: node.setInterval,
  clearInterval: node.clearInterval,
};

export function isError(value: unknown): value is Error {
  return value instanceof Error || value instanceof node.Error || types.isNativeError(value);
}

export function isBytes(value: unknown): value is Uint8Array {
  return types.isUint8Array(value);
}
