// Streams the accounts of a state. The next batch is read only when the caller has taken the last.

import { notHeld } from '../support/errors';
import { toHash } from '../support/hash-text';
import { checkOptions, HASH, type Rules, SIGNAL } from '../support/arguments';
import type { WaitOptions } from '../support/control';
import { Account } from './account';
import type { StateReader } from './state-reader';

export interface ListOptions extends WaitOptions {
  /** Only the accounts whose code cell has this hash, as hex, base64 or bytes. */
  codeHash?: string | Uint8Array;
  /** Only the accounts whose ids start with these bits, such as `'01'`. */
  prefix?: string;
}

const LIST_RULES: Rules<ListOptions> = {
  codeHash: HASH,
  prefix: {
    expected: 'a string of up to 256 0s and 1s',
    accepts: (value) => typeof value === 'string' && /^[01]{0,256}$/.test(value),
    isUnset: (value) => value === null,
  },
  signal: SIGNAL,
};

/** A worker looks at this many accounts in one call, so a search for a rare code does not hold up saves. */
const ACCOUNTS_PER_CALL = 512;

export function checkListOptions(options: ListOptions): ListOptions {
  return checkOptions('allAccounts', options, LIST_RULES);
}

/** In address order. */
export async function* listAccounts(
  state: StateReader,
  { codeHash, prefix = '', signal }: ListOptions,
): AsyncGenerator<Account> {
  state.checkUsable();
  // A list of the watched accounts would pass for a list of them all.
  if (state.root.top.partial) throw notHeld();
  const wantedCode = codeHash === undefined ? undefined : toHash(codeHash);
  for (const storage of state.router.accountHolders) {
    let cursor: string | undefined;
    do {
      const window = { range: prefix, cursor, limit: ACCOUNTS_PER_CALL };
      const page = await state.tools.engine.wait(
        state.read(() => storage.call('listAccounts', state.key, window, wantedCode)),
        signal,
      );
      for (const row of page.rows) yield new Account(state, storage, row);
      ({ cursor } = page);
    } while (cursor !== undefined);
  }
}
