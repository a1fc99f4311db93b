// The pieces of the request schemas, and their checking. The OpenAPI document is made from the same schemas.

import { Ajv, type SchemaObject, type ValidateFunction } from 'ajv';
import { badParameter } from './failures';

export type Properties = Record<string, SchemaObject>;

export const ADDRESS = { type: 'string', description: 'A raw or user-friendly address.' };
export const UINT32 = { type: 'integer', minimum: 0, maximum: 2 ** 32 - 1 };
export const INT32 = { type: 'integer', minimum: -(2 ** 31), maximum: 2 ** 31 - 1 };
export const MC_SEQNO = { ...UINT32, description: 'The seqno of a masterchain block.' };
export const LOGICAL_TIME = {
  type: 'string',
  pattern: '^\\d{1,19}$',
  description: 'A logical time, in decimal.',
};
export const HASH = { type: 'string', description: '256 bits, as hex, base64 or base64url.' };
export const BOC = { type: 'string', description: 'A bag of cells, in base64.' };

/** Clients send numbers as strings, and in a query or a path they have no choice. */
const ajv = new Ajv({ coerceTypes: true, allowUnionTypes: true });

export function objectOf(required: Properties, optional: Properties = {}): SchemaObject {
  return { type: 'object', properties: { ...required, ...optional }, required: Object.keys(required) };
}

/** The check converts the values in place. It is compiled at its first use, so that a server starts quickly. */
export function checkerOf(schema: SchemaObject): (given: unknown) => void {
  let validate: ValidateFunction | undefined;
  return (given) => {
    const fields = Object(given) as Record<string, unknown>;
    for (const name in schema.properties) {
      // Some clients send null for a parameter that they leave out. It would be converted to 0, and so would false.
      if (fields[name] === null) delete fields[name];
      else if (typeof fields[name] === 'boolean' && schema.properties[name].type !== 'boolean') {
        throw badParameter(`The parameter ${name} must not be true or false.`);
      }
    }
    if ((validate ??= ajv.compile(schema))(given)) return;
    const [{ instancePath, message }] = validate.errors!;
    throw badParameter(
      `${instancePath ? `The parameter ${instancePath.slice(1)}` : 'The request'} ${message}.`,
    );
  };
}
