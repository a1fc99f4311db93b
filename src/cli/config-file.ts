import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { badConfig } from '../config/bad-config';
import { checkConfig, type StorageConfig } from '../config/config';
import { isDatabaseUrl, isMistakenUrl } from '../config/database-url';
import { decodeText } from '../input/text';
import { about, messageOf } from '../support/errors';

/** Reads a JSON configuration. Its relative paths are relative to the file. */
export async function readConfigFile(path: string): Promise<Partial<StorageConfig>> {
  try {
    const config = checkConfig(parseJson(decodeText(await readFile(path))));
    const besideFile = (dir: string): string =>
      isDatabaseUrl(dir) || isMistakenUrl(dir) ? dir : resolve(dirname(path), dir);
    if (config.root_dir !== undefined) config.root_dir = besideFile(config.root_dir);
    for (const [prefix, dir] of Object.entries(config.part_dirs ?? {})) {
      config.part_dirs![prefix] = besideFile(dir);
    }
    return config;
  } catch (error) {
    throw about(path, error);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // V8 quotes the text around the fault, which may be part of a password.
    const fault = /postgres/i.test(text)
      ? messageOf(error).replace(/[.]*".*/s, 'in the text')
      : messageOf(error);
    throw badConfig(`the file is not JSON (${fault}).`);
  }
}
