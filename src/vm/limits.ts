import { MIB } from '../support/limits';

/** docs/serving.md lists them. */
export const VM_LIMITS = {
  /** By default. It is what toncenter allows. */
  gas: 1_000_000,
  /** By default. A v4 client waits five seconds. */
  deadlineMs: 4000,
  queuedCalls: 256,
  queueWaitMs: 20_000,
  argumentDepth: 255,
  argumentValues: 1024,
  /** A list is pairs inside one another, so this bounds its length too. */
  resultNesting: 1000,
  resultValues: 50_000,
  resultBytes: 8 * MIB,
  libraries: 16,
  cacheBytes: 16 * MIB,
} as const;
