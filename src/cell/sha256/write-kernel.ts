// The build runs this file, and it writes the two WebAssembly modules.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import loadWabt from 'wabt';
import { KERNEL_FILE, MAX_MEMORY_PAGES, TABLE_KERNEL_FILE, WIDTH } from './layout';
import { SHA_CODE } from './sha-code';
import { TABLE_CODE } from './table-code';
import { call, get, range, routine } from './text';

const lengths = range(WIDTH).map((slot) => `bytes${slot}`);

const MODULES: Record<string, string> = {
  [KERNEL_FILE]: `(module
    (memory (export "memory") 1)
    (global $scratch i32 (i32.const 0))
    ${SHA_CODE}
    ${routine('hashSlots', lengths, call('hash', 0, ...lengths.map(get)))}
    (export "hash" (func $hashSlots))
    (start $prepareScratch))`,
  [TABLE_KERNEL_FILE]: `(module
    (import "table" "memory" (memory 1 ${MAX_MEMORY_PAGES} shared))
    ${SHA_CODE}
    ${TABLE_CODE})`,
};

void loadWabt().then((wabt) => {
  for (const [file, text] of Object.entries(MODULES)) {
    writeFileSync(join(__dirname, file), wabt.parseWat(file, text, { threads: true }).toBinary({}).buffer);
  }
});
