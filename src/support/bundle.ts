// The command and each worker start from one file and its bytecode, because finding and compiling hundreds of modules
// takes longer than most commands do. `src/build` writes both.

import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';

export type BundleName = 'command' | 'worker';

/** A bundle is one function of this type. A script has no `import()` of its own, so it is lent this module's. */
type Bundle = (
  require: NodeJS.Require,
  dir: string,
  importModule: (name: string) => Promise<unknown>,
) => void;

export const BUNDLE_DIR = join(__dirname, '../../bundles');

export function bundlePath(name: BundleName): string {
  return join(BUNDLE_DIR, `${name}.js`);
}

/** Bytecode suits only the Node that made it. Any other finds none, and compiles the source. */
export function bytecodePath(name: BundleName): string {
  return join(BUNDLE_DIR, `${name}-${process.version}-${process.platform}-${process.arch}.bytecode`);
}

export function compileBundle(name: BundleName): Script {
  const [filename, bytecode] = [bundlePath(name), bytecodePath(name)];
  const cachedData = existsSync(bytecode) ? readFileSync(bytecode) : undefined;
  return new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
}

export function runBundle(name: BundleName): void {
  const bundle = compileBundle(name).runInThisContext() as Bundle;
  bundle(createRequire(bundlePath(name)), BUNDLE_DIR, (specifier) => import(specifier));
}
