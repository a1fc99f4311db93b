import { COUNT, type Rule } from '../support/arguments';

/** A length of chain time. */
export interface Span {
  seconds: number;
  text: string;
}

const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** Reads `90m`, `24h`, `30d` and the like. Undefined for any other text. */
export function parseSpan(text: string): Span | undefined {
  const [, amount, unit] = /^\s*(\d{1,9}(?:\.\d+)?) ?([smhdw])\s*$/.exec(text) ?? [];
  return unit ? { seconds: Number(amount) * UNIT_SECONDS[unit], text: amount + unit } : undefined;
}

export const KEEP: Rule = {
  expected: `${COUNT.expected}, or a span such as "24h"`,
  accepts: (value) => COUNT.accepts(value) || (typeof value === 'string' && parseSpan(value) !== undefined),
};
