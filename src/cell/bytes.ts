// Hot code addresses memory as a DataView and an offset, so that no cell needs an object of its own.

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A Buffer over the same memory. */
export function bufferOf(view: ArrayBufferView, at = 0, length = view.byteLength - at): Buffer {
  return Buffer.from(view.buffer, view.byteOffset + at, length);
}

export function allocateView(bytes: number): DataView {
  return new DataView(new ArrayBuffer(bytes));
}

/** What a cursor points at before its first cell. */
export const NO_MEMORY = allocateView(0);

const hexBytes = Buffer.alloc(256);
const hexView = viewOf(hexBytes);

/** Formats a hash or a digest. Copying its few bytes costs less than making a Buffer over them. */
export function hexAt(view: DataView, at: number, length: number): string {
  copyBytes(view, at, hexView, 0, length);
  return hexBytes.toString('hex', 0, length);
}

/** For runs as short as a cell, this loop beats `subarray` and `set`. The two runs must not overlap. */
export function copyBytes(from: DataView, fromAt: number, to: DataView, toAt: number, length: number): void {
  if (length < 8) {
    for (let done = 0; done < length; done++) to.setUint8(toAt + done, from.getUint8(fromAt + done));
    return;
  }
  // The last step may copy some bytes again, which costs less than finishing byte by byte.
  for (let done = 0; done < length; done += 8) {
    const at = Math.min(done, length - 8);
    to.setInt32(toAt + at, from.getInt32(fromAt + at, true), true);
    to.setInt32(toAt + at + 4, from.getInt32(fromAt + at + 4, true), true);
  }
}

export function sameBytes(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  for (let i = 0; i < length; i++) if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false;
  return true;
}

/** Reads a big-endian integer. Past 2^53 it is only approximate, and every such value is refused. */
export function readUint(view: DataView, at: number, bytes: number): number {
  let value = 0;
  for (let i = 0; i < bytes; i++) value = value * 256 + view.getUint8(at + i);
  return value;
}
