import { once } from 'node:events';
import { printable } from '../support/logger';

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

const LINE_COLUMNS = 80;

export interface OutputFlags {
  json?: boolean;
}

let isPrinted = false;

/** With `--json`, an error is printed as the one document only if nothing else was. */
export function hasPrinted(): boolean {
  return isPrinted;
}

/** Waits for a slow reader. */
export async function print(text: string | Uint8Array): Promise<void> {
  isPrinted = true;
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export function printLine(line: string): Promise<void> {
  return print(`${line}\n`);
}

/** Amounts and logical times become decimal strings. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, field: unknown) => (typeof field === 'bigint' ? String(field) : field));
}

export async function printResult(
  { json }: OutputFlags,
  result: unknown,
  forPeople: () => string[],
): Promise<void> {
  for (const line of json ? [toJson(result)] : forPeople().map(printable)) await printLine(line);
}

/** For standard error. */
export function notify(message: string): void {
  console.error(printable(message));
}

/** How to print a list that may be too long to hold. */
export interface ListFormat<T> {
  /** It waits for the first row, so that an early failure prints nothing else. */
  header?: string;
  row(item: T, nth: number): string;
  end?(count: number): string | undefined;
}

export const JSON_ARRAY: ListFormat<unknown> = {
  row: (item, nth) => (nth === 0 ? '[' : ',') + toJson(item),
  end: (count) => (count === 0 ? '[]' : ']'),
};

/** Takes the next item only once the last is written. Returns their number. */
export async function printList<T>(
  items: Iterable<T> | AsyncIterable<T>,
  format: ListFormat<T>,
): Promise<number> {
  let count = 0;
  for await (const item of items) {
    if (count === 0 && format.header) await printLine(format.header);
    await printLine(format.row(item, count++));
  }
  const end = format.end?.(count);
  if (end) await printLine(end);
  return count;
}

/** Breaks text at spaces, into lines that fit after an indent. */
export function wrap(text: string, indent: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const fits = lines.length > 0 && indent + lines.at(-1)!.length + 1 + word.length <= LINE_COLUMNS;
    lines.push(fits ? `${lines.pop()} ${word}` : word);
  }
  return lines;
}

/** The last column holds figures and is aligned to the right, or holds text and is wrapped. */
export function table(header: string[], rows: string[][], last: 'text' | 'figures' = 'text'): string[] {
  const cells = [header, ...rows];
  const widths = header.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column].length), 0),
  );
  return cells.flatMap((row) => {
    const start = row
      .slice(0, -1)
      .map((text, column) => text.padEnd(widths[column] + 2))
      .join('');
    const text = row.at(-1)!;
    const lines = last === 'figures' ? [text.padStart(widths.at(-1)!)] : wrap(text, start.length);
    return lines.map((line, nth) => ((nth === 0 ? start : ' '.repeat(start.length)) + line).trimEnd());
  });
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
