import type { SchemaObject } from 'ajv';
import type { Backend } from '../reads/backend';

/** One method of toncenter's API. It is served by JSON-RPC, and at a path of its own. */
export interface Method<Params = never> {
  summary: string;
  params: SchemaObject;
  /** It changes something, so a link or an image on a web page must not be able to call it. */
  needsPost?: true;
  /** The parameters have passed the schema. */
  answer(backend: Backend, params: Params): Promise<unknown>;
}

export type Methods = Record<string, Method>;
