// An event log is JSON Lines: a snapshot, then events. Each line has the format version `v`, its number `seq`,
// its time `at`, and last a `crc`: the CRC-32 of the line's JSON without that field.

import { crc32 } from 'node:zlib';
import { Ajv, type ValidateFunction } from 'ajv';
import type { StoreEvent } from '../../machines/events';
import { check, LINES, TEXT } from '../support/arguments';
import { messageOf, ShardkeepError } from '../support/errors';
import { checkFormatVersion, FORMAT_VERSION } from '../support/limits';
import schema from './event.schema.json';
import { BEGINNING, type Checkpoint, type JournalEntry } from './fold';
import type { EventLog } from './journal-rows';

/** A whole log, or its lines. */
export type LogLines = string | Iterable<string> | AsyncIterable<string>;

interface Line {
  v: number;
  seq: number;
  at: number;
  type: string;
  crc: string;
}

function crcOf(fields: object): string {
  return crc32(JSON.stringify(fields)).toString(16).padStart(8, '0');
}

function formatLine(seq: number, at: number, content: object): string {
  const fields = { v: FORMAT_VERSION, seq, at, ...content };
  return JSON.stringify({ ...fields, crc: crcOf(fields) });
}

export function formatLog({ start: { seq, at, actors, blocks }, entries }: EventLog): string[] {
  return [
    formatLine(seq, at, { type: 'snapshot', actors, blocks }),
    ...entries.map((entry) => formatLine(entry.seq, entry.at, entry.event)),
  ];
}

export async function parseLog(lines: LogLines): Promise<EventLog> {
  const log: EventLog = { start: BEGINNING, entries: [] };
  for await (const item of new LogReader().readAll(lines)) {
    if ('event' in item) log.entries.push(item);
    else log.start = item;
  }
  return log;
}

let validate: ValidateFunction<Line> | undefined;

/** Checks the lines of a log, one after another. */
export class LogReader {
  /** An array may be laid out in any way, so its entries are counted in place of lines. */
  private unit: 'Line' | 'Entry' = 'Line';
  private lineNumber = 0;
  private lastSeq: number | undefined;

  /** Yields the snapshot, then the entries. Blank lines are passed over. The log may be one JSON array of its lines. */
  async *readAll(lines: LogLines): AsyncGenerator<Checkpoint | JournalEntry> {
    check('The event log', 'it', lines, LINES);
    let array: string[] | undefined;
    for await (const text of typeof lines === 'string' ? lines.split('\n') : lines) {
      check('The event log', 'each line', text, TEXT);
      if (this.lastSeq === undefined && text.trimStart().startsWith('[')) array ??= [];
      if (array) {
        array.push(text);
        continue;
      }
      this.lineNumber++;
      if (text.trim() !== '') yield this.read(text);
    }
    if (array) yield* this.readArray(array.join('\n'));
    if (this.lastSeq !== undefined) return;
    this.lineNumber = 1;
    throw this.bad('the log is empty');
  }

  private *readArray(text: string): Generator<Checkpoint | JournalEntry> {
    this.lineNumber++;
    const items = this.parseJson(text) as unknown[];
    [this.unit, this.lineNumber] = ['Entry', 0];
    for (const item of items) {
      this.lineNumber++;
      yield this.read(typeof item === 'string' ? item : JSON.stringify(item));
    }
  }

  private read(text: string): Checkpoint | JournalEntry {
    const { v: _version, crc: _crc, seq, at, ...content } = this.parse(text);
    const isFirst = this.lastSeq === undefined;
    if (isFirst !== (content.type === 'snapshot')) {
      throw this.bad(isFirst ? 'the log must start with its snapshot' : 'a second snapshot');
    }
    if (!isFirst && seq !== this.lastSeq! + 1) {
      throw this.bad(
        `event ${seq} stands where event ${this.lastSeq! + 1} belongs, so a line is missing, repeated or out of order`,
      );
    }
    this.lastSeq = seq;
    if (!isFirst) return { seq, at, event: content as StoreEvent };
    const { actors, blocks } = content as unknown as Checkpoint;
    return { seq, at, actors, blocks };
  }

  bad(fault: string, cause?: unknown): ShardkeepError {
    return new ShardkeepError(
      'BAD_EVENT_LOG',
      `${this.unit} ${this.lineNumber}: ${fault}. Print the log again with "shardkeep events".`,
      cause,
    );
  }

  private parseJson(text: string): unknown {
    try {
      return JSON.parse(text.trim());
    } catch (error) {
      throw this.bad(`this is not JSON (${messageOf(error)})`, error);
    }
  }

  private parse(text: string): Line {
    const line = this.parseJson(text);
    if (typeof line === 'object' && line !== null && 'v' in line && typeof line.v === 'number') {
      checkFormatVersion(`${this.unit} ${this.lineNumber}`, line.v);
    }
    // The discriminator is ajv's own keyword. It makes an error name the field, not every event type.
    validate ??= new Ajv({ discriminator: true, allowUnionTypes: true }).compile<Line>({
      ...schema,
      discriminator: { propertyName: 'type' },
    });
    if (!validate(line)) {
      const [{ instancePath, message }] = validate.errors!;
      throw this.bad(`${instancePath || 'the event'} ${message}`);
    }
    const { crc, ...fields } = line;
    if (crc !== crcOf(fields)) throw this.bad('its checksum is wrong, so it was changed');
    return line;
  }
}
