import { availableParallelism } from 'node:os';
import { inspect } from 'node:util';
import type { ErrorObject, ValidateFunction } from 'ajv';
import { closest } from 'fastest-levenshtein';
import { parseSpan } from '../support/span';
import { badConfig } from './bad-config';
import { type Places, placesOf } from './places';
import schema from './config.schema.json';

/** As `config.schema.json` describes it. */
export interface StorageConfig {
  /** One of these two is needed. With `database_url`, `root_dir` is only for temporary files. */
  root_dir?: string;
  database_url?: string;
  part_urls?: Record<string, string>;
  writer_lease_seconds?: number;
  shard_partitions_split_depth?: number;
  part_dirs?: Record<string, string>;
  store_shard_state_step?: number;
  max_new_cells_threshold?: number;
  cells_cache_size?: number | string;
  cell_storage_threads?: number;
  transactions_keep?: string;
}

/** A checked configuration, with its defaults filled in. */
export interface Settings extends Places {
  /** Undefined means the store's own. */
  splitDepth: number | undefined;
  leaseMs: number;
  step: number;
  maxNewCells: number;
  cacheBytes: number;
  threads: number;
  /** Infinity keeps all transactions, and undefined means that none are indexed. */
  transactionSeconds: number | undefined;
}

export const DEFAULT_SPLIT_DEPTH = 2;

/** The build compiles it from the schema. */
const validate = require('./validator') as ValidateFunction<Partial<StorageConfig>>;

export function checkConfig(config: unknown): Partial<StorageConfig> {
  if (!validate(config)) throw badConfig(explain(validate.errors![0]));
  if (config.cells_cache_size !== undefined) parseSize(config.cells_cache_size);
  parseTransactionsKeep(config.transactions_keep);
  return config;
}

export function toSettings(input: StorageConfig): Settings {
  const config = checkConfig(input);
  const { properties } = schema;
  return {
    ...placesOf(config),
    splitDepth: config.shard_partitions_split_depth,
    leaseMs: Math.round(1000 * (config.writer_lease_seconds ?? properties.writer_lease_seconds.default)),
    step: config.store_shard_state_step ?? properties.store_shard_state_step.default,
    maxNewCells: config.max_new_cells_threshold ?? properties.max_new_cells_threshold.default,
    cacheBytes: parseSize(config.cells_cache_size ?? properties.cells_cache_size.default),
    threads: Math.min(config.cell_storage_threads ?? Infinity, availableParallelism()),
    transactionSeconds: parseTransactionsKeep(config.transactions_keep),
  };
}

function parseTransactionsKeep(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const seconds = text === 'all' ? Infinity : parseSpan(text)?.seconds;
  if (seconds !== undefined) return seconds;
  throw badConfig(`transactions_keep is ${JSON.stringify(text)}. Write a span such as "30d", or "all".`);
}

/** `MB` is a million bytes and `MiB` is 2^20. */
export function parseSize(size: number | string): number {
  if (typeof size === 'number') return size;
  const match = /^\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?\s*$/i.exec(size);
  if (!match) {
    throw badConfig(`cells_cache_size is ${JSON.stringify(size)}. Write a size such as "256 MB" or "1 GiB".`);
  }
  const [, amount, unit = ' ', binary] = match;
  return Math.floor(Number(amount) * (binary ? 1024 : 1000) ** ' kmgt'.indexOf(unit.toLowerCase()));
}

function explain({ keyword, params, instancePath, message, data, propertyName }: ErrorObject): string {
  if (keyword === 'additionalProperties') {
    const key = String(params.additionalProperty);
    return `${JSON.stringify(key)} is not a known key. Did you mean "${closest(key, Object.keys(schema.properties).slice(1))}"?`;
  }
  if (propertyName !== undefined) {
    return `${instancePath.slice(1)} has the key ${JSON.stringify(propertyName)}. Write a prefix such as "a000000000000000".`;
  }
  // A URL may hold a password.
  if (instancePath.includes('_url')) return `${instancePath.slice(1)} ${message}.`;
  return `${instancePath.slice(1) || 'it'} ${message}, and is ${typeof data === 'string' ? JSON.stringify(data) : inspect(data)}.`;
}
