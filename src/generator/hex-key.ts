// The generator writes dictionary keys as strings of lowercase hex digits.

export const KEY_BITS = 256;

export function bitOf(hexKey: string, at: number): number {
  return (digitOf(hexKey, at >> 2) >> (3 - (at & 3))) & 1;
}

export function digitOf(hex: string, nth: number): number {
  const code = hex.charCodeAt(nth);
  return (code & 0xf) + 9 * (code >> 6);
}

/** The position of the first bit in which two keys differ, or `KEY_BITS` if they are equal. */
export function firstDifference(a: string, b: string): number {
  let digit = 0;
  while (digit < a.length && a[digit] === b[digit]) digit++;
  return digit === a.length
    ? KEY_BITS
    : 4 * digit + Math.clz32(parseInt(a[digit], 16) ^ parseInt(b[digit], 16)) - 28;
}
