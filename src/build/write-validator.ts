import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import standalone from 'ajv/dist/standalone';
import schema from '../config/config.schema.json';

export const VALIDATOR_PATH = join(__dirname, '../config/validator.js');

/** Every open checks a configuration, and should not have to load a schema compiler for that. */
export function writeConfigValidator(): void {
  const ajv = new Ajv({ allowUnionTypes: true, verbose: true, code: { source: true } });
  writeFileSync(VALIDATOR_PATH, standalone(ajv, ajv.compile(schema)));
}
