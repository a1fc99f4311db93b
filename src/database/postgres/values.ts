// Names and values on their way into SQL, and back.

export const TEXT = 25;
export const BYTEA = 17;

/** Values are bound. Only names go into the text of a statement, through this. */
export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/**
 * An array in PostgreSQL's binary form, which spares both sides the hex. It has five words (one dimension, no nulls,
 * the type, the length, the first index), and then each element after its length. Texts must be ASCII, as keys are.
 */
export function binaryArray(type: number, elements: readonly (string | Uint8Array)[]): Buffer<ArrayBuffer> {
  const array = Buffer.allocUnsafeSlow(elements.reduce((sum, { length }) => sum + 4 + length, 20));
  let at = 0;
  for (const word of [1, 0, type, elements.length, 1]) at = array.writeInt32BE(word, at);
  for (const element of elements) {
    at = array.writeInt32BE(element.length, at);
    if (typeof element === 'string') array.write(element, at, 'latin1');
    else array.set(element, at);
    at += element.length;
  }
  return array;
}

/** A Buffer that has crossed threads is a plain Uint8Array. */
export function asBuffer(value: unknown): Buffer {
  const { buffer, byteOffset, length } = value as Uint8Array;
  return Buffer.from(buffer, byteOffset, length);
}
