/** One version of a row. Of several with the same key, the one with the highest sequence number counts. */
export interface Entry {
  key: string;
  sequence: number;
  /** Undefined for a deletion. */
  value: Buffer | undefined;
}

/** In tables and the manifest, a key is followed by its kind (1 byte) and its sequence number (7 bytes). */
export const KEY_SUFFIX_BYTES = 8;
export const DELETION = 0;

export function entryOf(suffixedKey: string, value: Buffer): Entry {
  const end = suffixedKey.length - KEY_SUFFIX_BYTES;
  let sequence = 0;
  for (let at = suffixedKey.length - 1; at > end; at--) {
    sequence = 256 * sequence + suffixedKey.charCodeAt(at);
  }
  const isDeletion = suffixedKey.charCodeAt(end) === DELETION;
  return { key: suffixedKey.slice(0, end), sequence, value: isDeletion ? undefined : value };
}

/** Merges sources that are each in key order, and yields the newest version of every key. */
export function* newestOfEach(sources: Iterator<Entry, void>[]): Generator<Entry, void> {
  const heads = sources.map((source) => source.next().value);
  for (;;) {
    let first: Entry | undefined;
    for (const head of heads) {
      if (!head) continue;
      if (!first || head.key < first.key || (head.key === first.key && head.sequence > first.sequence)) {
        first = head;
      }
    }
    if (!first) return;
    yield first;
    for (const [nth, source] of sources.entries()) {
      while (heads[nth]?.key === first.key) heads[nth] = source.next().value;
    }
  }
}
