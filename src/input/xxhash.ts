interface Hasher {
  update(bytes: Uint8Array): unknown;
  digest(): bigint;
}

let loaded: Promise<{ create64(): Hasher }> | undefined;

/** Compiles its WebAssembly only once a file has a checksum. */
export async function xxhash64(): Promise<Hasher> {
  loaded ??= import('xxhash-wasm').then((module) => module.default());
  return (await loaded).create64();
}
