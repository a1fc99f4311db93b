import { once } from 'node:events';
import { printable } from '../support/logger';

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

export interface OutputFlags {
  json?: boolean;
}

let isPrinted = false;

/** With `--json`, an error is printed as the one document only if nothing else was. */
export function hasPrinted(): boolean {
  return isPrinted;
}

/** Waits for a slow reader. */
export async function printLine(line: string): Promise<void> {
  isPrinted = true;
  if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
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

export function table(header: string[], rows: (string | number | bigint)[][]): string[] {
  const cells = [header, ...rows.map((row) => row.map(String))];
  const widths = header.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column].length), 0),
  );
  return cells.map((row) =>
    row
      .map((text, column) => text.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
