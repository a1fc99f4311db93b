import { type AccountAddress, toAccountAddress } from '../chain/address';

export interface FoundAddress {
  address: AccountAddress;
  /** As it is written. */
  text: string;
  at: number;
}

/**
 * It must not follow a dash of any kind, which may be the workchain's sign as a word processor writes it. Nor is it
 * the seqno and root hash in the middle of a block id.
 */
const RAW = String.raw`(?<![\w\p{Pd}\u2212]|[\da-fA-F]{16}:)-?\d{1,10}:[\da-fA-F]{64}(?!\w)`;
/** The first two characters hold the flags, of which there are four flavours. */
const FRIENDLY = String.raw`(?<![\w+-])[EUk0][Q-Za-f][\w+/-]{46}(?![\w+-])`;
const ADDRESS = new RegExp(`${RAW}|${FRIENDLY}`, 'gu');

const SEPARATORS = /[\s,;|"'`“”‘’()[\]{}<>]+/;
const BLOCK_OR_SHARD = /^-?\d+:[\da-f]{8}0{8}(:|$)/i;
const NEARLY_RAW = /^(0|-1):\w{6,}|\d:\w{40,}/;
/** With a slip in it, or cut short. A hash can start in the same way, and has 43 or 44 characters in base64. */
const NEARLY_FRIENDLY = /^(?![\da-f]+$)[EUk0][Qf](?:\S{43,50}|(?=.*\d)[\w+/-]{20,40})$/;
const FRIENDLY_LENGTH = 48;

/** The valid addresses in a text, in order. */
export function findAddresses(text: string): FoundAddress[] {
  return [...text.matchAll(ADDRESS)].flatMap(({ 0: candidate, index }) => {
    try {
      return { address: toAccountAddress(candidate), text: candidate, at: index };
    } catch {
      // It stays among the other words, where `isMistyped` meets it.
      return [];
    }
  });
}

/** The rest of the text. */
export function wordsBeside(text: string, found: readonly FoundAddress[]): string[] {
  const starts = [0, ...found.map(({ at, text: { length } }) => at + length)];
  return starts
    .flatMap((start, nth) => text.slice(start, found.at(nth)?.at).split(SEPARATORS))
    .filter((word) => word !== '');
}

/** For a word that is no address: whether it is one with a slip in it, or two that have run together. */
export function isMistyped(word: string): boolean {
  if (BLOCK_OR_SHARD.test(word)) return false;
  if (NEARLY_RAW.test(word) || NEARLY_FRIENDLY.test(word)) return true;
  if (word.length < FRIENDLY_LENGTH) return false;
  const isFriendlyAt = (start: string): boolean => findAddresses(start).length > 0;
  return (
    isFriendlyAt(word.slice(0, FRIENDLY_LENGTH)) ||
    isFriendlyAt(word.slice(-FRIENDLY_LENGTH)) ||
    // A slip in the first two characters leaves the right length, and the mixed case that a hash in hex lacks.
    (/^[\w+/-]{48}$/.test(word) && /[a-z]/.test(word) && /[G-Z]/.test(word) && /\d/.test(word))
  );
}
