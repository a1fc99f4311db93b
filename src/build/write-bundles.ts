import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { build } from 'esbuild';
import { BUNDLE_DIR, type BundleName, bundlePath, bytecodePath, compileBundle } from '../support/bundle';
import { ownPaths, packages, PROJECT_DIR } from './plugins';

export async function writeBundles(): Promise<void> {
  // V8 compares only the length of the source, so no bytecode may outlive its bundle.
  rmSync(BUNDLE_DIR, { recursive: true, force: true });
  mkdirSync(BUNDLE_DIR);
  const inputs = await Promise.all([
    writeBundle('command', 'src/cli/program.ts'),
    writeBundle('worker', 'src/workers/worker.ts'),
  ]);
  writeLicences(inputs.flat());
}

/** Returns the files that it was made from. */
async function writeBundle(name: BundleName, entry: string): Promise<string[]> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: PROJECT_DIR,
    entryPoints: [entry],
    bundle: true,
    platform: 'node',
    target: 'node20.19',
    // With this condition, a package gives its ES modules, of which the unused ones can be left out.
    conditions: ['module', 'es2015'],
    banner: { js: '(function (require, bundleDir, importModule) {' },
    footer: { js: '})' },
    plugins: [packages, ownPaths],
    logOverride: { 'require-resolve-not-external': 'silent' },
    metafile: true,
    write: false,
  });
  writeFileSync(bundlePath(name), inAscii(outputFiles[0].text));
  writeBytecode(name);
  return Object.keys(metafile.inputs);
}

/** ASCII is read without decoding. The bundler has escaped all but comments and regular expressions. */
function inAscii(source: string): string {
  return source.replace(
    /[\u0080-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** V8 would leave each function until its first call. The flag is set back, because bytecode records the flags. */
function writeBytecode(name: BundleName): void {
  setFlagsFromString('--no-lazy');
  const script = compileBundle(name);
  setFlagsFromString('--lazy');
  writeFileSync(bytecodePath(name), script.createCachedData());
}

function writeLicences(inputs: string[]): void {
  const dirs = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const texts = [...dirs].sort().map((path) => {
    const dir = join(PROJECT_DIR, path);
    const { name, version, license } = require(join(dir, 'package.json')) as Record<string, string>;
    const files = readdirSync(dir).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [
      `${name} ${version} (${license})`,
      ...files.map((file) => readFileSync(join(dir, file), 'utf8')),
    ].join('\n\n');
  });
  writeFileSync(join(BUNDLE_DIR, 'LICENSES.txt'), texts.join('\n\n'));
}
