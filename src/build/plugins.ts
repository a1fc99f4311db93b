// What the bundler must know of the source and of the packages that it imports.

import { readFile } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import type { Plugin } from 'esbuild';
import { VALIDATOR_PATH } from './write-validator';

export const PROJECT_DIR = join(__dirname, '../../..');

/** Every start needs these, so they are copied into the bundles, with what they import. The others stay outside. */
const INLINED =
  /^(abstract-level|ajv\/dist\/runtime|commander|crc-32|fastest-levenshtein|fs-native-extensions|rxjs|xstate)(\/|$)/;
/** Modules that every start loads import these, and few commands use them. */
const DEFERRED =
  /^(@dagrejs\/dagre|@noble\/hashes\/blake3|@ton\/core|ajv|cli-progress|level|node:(http|net|v8))$/;

export const packages: Plugin = {
  name: 'packages',
  setup(build) {
    // For Node, rxjs names its CommonJS build, which would be copied and run whole.
    build.onResolve({ filter: /^rxjs$/ }, () => ({
      path: join(dirname(require.resolve('rxjs/package.json')), 'dist/esm/index.js'),
      sideEffects: false,
    }));
    build.onResolve({ filter: /^[^.]/ }, ({ path, importer, namespace, kind }) => {
      if (kind === 'entry-point' || INLINED.test(path) || isInPackage(importer)) return undefined;
      return namespace === 'file' && DEFERRED.test(path)
        ? { path, namespace: 'deferred' }
        : { path, external: true };
    });
    build.onLoad({ filter: /./, namespace: 'deferred' }, ({ path }) => ({ contents: standInFor(path) }));
    // The command's entry point has started these threads, so the bundle must share its copy of the module.
    build.onResolve({ filter: /\/spare-workers$/ }, () => ({
      path: '../src/workers/spare-workers.js',
      external: true,
    }));
    build.onResolve({ filter: /^\.\/validator$/ }, ({ importer }) =>
      isInPackage(importer) ? undefined : { path: VALIDATOR_PATH },
    );
  },
};

/** Source that names a file beside its own module must still find it, and must use the `import()` that it is lent. */
export const ownPaths: Plugin = {
  name: 'own paths',
  setup(build) {
    build.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      const dir = `../${relative(PROJECT_DIR, dirname(path)).replaceAll(sep, '/')}`;
      const contents = (await readFile(path, 'utf8'))
        .replaceAll('__dirname', `(bundleDir + '/${dir}')`)
        .replaceAll("require.resolve('.", `require.resolve('${dir}/.`)
        .replaceAll('await import(', 'await importModule(');
      return { contents, loader: 'ts' };
    });
    build.onLoad({ filter: /fs-native-extensions.binding\.js$/ }, async ({ path }) => ({
      contents: (await readFile(path, 'utf8')).replace(
        '__filename',
        "require.resolve('fs-native-extensions')",
      ),
    }));
  },
};

function isInPackage(path: string): boolean {
  return relative(PROJECT_DIR, path).split(sep).includes('node_modules');
}

/** A module with the same exports, which loads the package when one of them is first used. */
function standInFor(name: string): string {
  const getters = Object.keys(require(name) as object).map(
    (key) => `get ${key}() { return (loaded ??= require('${name}')).${key}; }`,
  );
  return `let loaded; module.exports = { ${getters.join(', ')} };`;
}
