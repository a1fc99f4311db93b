// The ways in which a caller names one moment of the chain.

import { types } from 'node:util';
import { ShardkeepError } from '../support/errors';
import { type BlockId, toBlockId } from './block-id';
import { MASTERCHAIN } from './shard';

export type Moment = BlockId | number | Date;

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/i;
const START_OF_BLOCK_ID = /^\(?-?\d+[:,]/;

/** Text is a seqno, an ISO 8601 time or a block id. */
export function toMoment(given: Moment | string): Moment {
  if (typeof given === 'string') return parseMoment(given.trim());
  if (types.isDate(given)) {
    if (Number.isNaN(given.getTime())) throw badMoment('An invalid Date');
    return given;
  }
  return typeof given === 'object' ? toBlockId(given) : parseMoment(String(given));
}

export function isBlock(moment: Moment): moment is BlockId {
  return typeof moment === 'object' && !types.isDate(moment);
}

/** Such a block names one state. Any other moment names the whole chain. */
export function isShardBlock(moment: Moment | undefined): boolean {
  return moment !== undefined && isBlock(moment) && moment.workchain !== MASTERCHAIN;
}

/** Takes seconds since 1970. */
export function formatTime(seconds: number): string {
  return new Date(1000 * seconds).toISOString().replace('.000', '');
}

function parseMoment(text: string): Moment {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  if (START_OF_BLOCK_ID.test(text)) return toBlockId(text);
  // A time with no zone is UTC, so that a command means the same on every machine.
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const time = new Date(`${day}T${clock}${zone.toUpperCase()}`);
  // `Date` would take February 30 for a day in March.
  if (!day || Number.isNaN(time.getTime()) || !new Date(day).toISOString().startsWith(day)) {
    throw badMoment(JSON.stringify(text.slice(0, 60)));
  }
  return time;
}

function badMoment(subject: string): ShardkeepError {
  return new ShardkeepError(
    'BAD_ARGUMENT',
    `${subject} is not a block id, a masterchain seqno or a time. Write it like -1:8000000000000000:35, 35 or 2025-01-31T12:00:00Z.`,
  );
}
