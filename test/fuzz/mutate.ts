import type { Random } from '#src/generator/random';

export function mutate(random: Random, original: Buffer) {
  let bytes = Buffer.from(original);
  for (let edits = 1 + random.below(3); edits > 0 && bytes.length > 0; edits--) {
    // Headers are at the front.
    const at = random.below(random.chance(0.4) ? Math.min(bytes.length, 130) : bytes.length);
    const length = 1 + random.below(Math.min(8, bytes.length - at));
    const kind = random.below(20);
    if (kind < 10) bytes[at] ^= 1 << random.below(8);
    else if (kind < 13) bytes[at] = random.below(256);
    else if (kind < 16) bytes.fill(random.pick([0, 0xff, 0x7f, 0x80]), at, at + length);
    else if (kind < 17) bytes.copy(bytes, random.below(bytes.length), at, at + length);
    else if (kind < 18) bytes = bytes.subarray(0, at);
    else {
      bytes = Buffer.concat([
        bytes.subarray(0, at),
        kind < 19 ? random.bytes(length) : Buffer.alloc(0),
        bytes.subarray(at + (kind < 19 ? 0 : length)),
      ]);
    }
  }
  return bytes;
}
