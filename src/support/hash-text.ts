import { isBytes } from './realm';

/** 256 bits as lower-case hex, from hex, base64 of either alphabet, or bytes. Undefined for anything else. */
export function toHash(given: unknown): string | undefined {
  if (isBytes(given)) return given.length === 32 ? Buffer.from(given).toString('hex') : undefined;
  const text = typeof given === 'string' ? given.trim() : '';
  if (/^(0x)?[0-9a-f]{64}$/i.test(text)) return text.slice(-64).toLowerCase();
  return /^[\w+/-]{43}=?$/.test(text) ? Buffer.from(text, 'base64').toString('hex') : undefined;
}
