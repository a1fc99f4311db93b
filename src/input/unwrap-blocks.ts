// A running node's newest archive ends in the middle of an entry, and so does an interrupted download. Its whole entries
// are still good. Of a BOC that is cut off, nothing is.

import type { Pause } from '../support/control';
import { type ErrorCode, hasCode } from '../support/errors';
import { openSource, type Overflow, type Source } from './source';
import { peelAll, unwrap, type Unwrapped } from './unwrap';

export type UnwrappedBlocks =
  /** `isCutOff` says that a wrapper ended too early. The entries may do so as well, with or without one. */
  | (Unwrapped & { isCutOff: boolean })
  /** It ends before it shows what it is. `fault` is the error to give if it is not taken for an archive. */
  | { kind: 'stub'; isEmpty: boolean; fault: { code: ErrorCode; message: string } };

/** As `unwrap`, but it gives what there is of an archive whose compression or encoding is cut off. */
export async function unwrapBlocks(
  input: Source,
  overflow: Overflow,
  pause: Pause,
): Promise<UnwrappedBlocks> {
  try {
    return { ...(await unwrap(input, overflow, pause)), isCutOff: false };
  } catch (error) {
    if (!hasCode(error, 'TRUNCATED', 'UNKNOWN_FORMAT')) throw error;
    const { source, kind } = await peelAll(input, overflow, pause, true);
    if (kind === 'boc') throw error;
    if (kind === 'archive') return { source, kind, isCutOff: true };
    using file = openSource(input);
    return { kind, isEmpty: file.size === 0, fault: { code: error.code, message: error.message } };
  }
}
