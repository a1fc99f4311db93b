// Prints found accounts as `toJson` would print their rows, but from bytes to bytes. No field has a character to escape.

import { viewOf } from '../cell/bytes';
import { HASH_BYTES } from '../cell/digest';
import { type AccountAddress, formatAddress } from '../chain/address';
import {
  balanceAt,
  CODE_HASH_AT,
  DATA_HASH_AT,
  FACTS_BYTES,
  FLAGS_AT,
  HAS_CODE,
  HAS_DATA,
  HASH_AT,
  LAST_TRANS_HASH_AT,
  LT_AT,
  statusAt,
} from '../partition/read/account-record';
import type { FoundAccounts } from '../storage/queries/account';
import { print, printLine } from './output';

const ROWS_PER_WRITE = 512;
const MAX_ROW_BYTES = 700;

/** The two hex digits of each byte. */
const DIGITS = viewOf(
  Buffer.from(Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex')),
);

export async function printAccountsAsJson(
  addresses: readonly AccountAddress[],
  { facts, blocks }: FoundAccounts,
): Promise<void> {
  const view = viewOf(facts);
  for (let first = 0; first < addresses.length; first += ROWS_PER_WRITE) {
    const end = Math.min(first + ROWS_PER_WRITE, addresses.length);
    const out = new AsciiWriter((end - first) * MAX_ROW_BYTES);
    for (let nth = first; nth < end; nth++) {
      out.text(nth === 0 ? '[' : ',');
      writeRow(out, addresses[nth], blocks[nth], view, nth * FACTS_BYTES);
    }
    await print(out.written);
  }
  await printLine(addresses.length === 0 ? '[]' : ']');
}

function writeRow(
  out: AsciiWriter,
  address: AccountAddress,
  block: string,
  facts: DataView,
  at: number,
): void {
  const flags = facts.getUint8(at + FLAGS_AT);
  out.text(
    `{"address":"${formatAddress(address)}","block":"${block}","status":"${statusAt(facts, at)}","balance":"${balanceAt(facts, at)}","accountHash":`,
  );
  out.hash(facts, at + HASH_AT, facts.getUint8(at) !== 0);
  out.text(',"codeHash":');
  out.hash(facts, at + CODE_HASH_AT, (flags & HAS_CODE) !== 0);
  out.text(',"dataHash":');
  out.hash(facts, at + DATA_HASH_AT, (flags & HAS_DATA) !== 0);
  out.text(`,"lastTransLt":"${facts.getBigUint64(at + LT_AT)}","lastTransHash":`);
  out.hash(facts, at + LAST_TRANS_HASH_AT, true);
  out.text('}');
}

class AsciiWriter {
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private end = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafe(capacity);
    this.view = viewOf(this.bytes);
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.end);
  }

  /** A call into Node costs more than a short loop. */
  text(text: string): void {
    if (text.length > 16) this.end += this.bytes.write(text, this.end, 'latin1');
    else for (let nth = 0; nth < text.length; nth++) this.bytes[this.end++] = text.charCodeAt(nth);
  }

  hash(from: DataView, at: number, isThere: boolean): void {
    if (!isThere) return this.text('null');
    this.text('"');
    for (let nth = 0; nth < HASH_BYTES; nth++) {
      this.view.setUint16(this.end + 2 * nth, DIGITS.getUint16(2 * from.getUint8(at + nth)));
    }
    this.end += 2 * HASH_BYTES;
    this.text('"');
  }
}
