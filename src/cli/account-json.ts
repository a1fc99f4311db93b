// The same text as `toJson` gives for these rows, without a call for each field. No field of a row has a character to escape.

import type { AccountRow } from '../storage/queries/account';
import { print, printLine } from './output';

const ROWS_PER_WRITE = 128;

export async function printAccountRows(rows: readonly AccountRow[]): Promise<void> {
  let text = '[';
  for (let nth = 0; nth < rows.length; nth++) {
    text += (nth > 0 ? ',' : '') + rowJson(rows[nth]);
    if ((nth + 1) % ROWS_PER_WRITE !== 0) continue;
    await print(text);
    text = '';
  }
  await printLine(`${text}]`);
}

function rowJson(row: AccountRow): string {
  return (
    `{"address":"${row.address}","block":"${row.block}","status":"${row.status}","balance":"${row.balance}",` +
    `"accountHash":${hashJson(row.accountHash)},"codeHash":${hashJson(row.codeHash)},"dataHash":${hashJson(row.dataHash)},` +
    `"lastTransLt":"${row.lastTransLt}","lastTransHash":"${row.lastTransHash}"}`
  );
}

function hashJson(hash: string | null): string {
  return hash === null ? 'null' : `"${hash}"`;
}
