// A global id may be shared, as it is by most private networks. The masterchain's zerostate never is, and every later
// masterchain state lists it as its block 0:
//
//   ^[ flags:16 validator_info:65 prev_blocks:(HashmapAugE 32 KeyExtBlkRef KeyMaxLt) ... ]
//   leaf = label extra:65 key:1 end_lt:64 seqno:32 root_hash:256 file_hash:256

import type { CellSource } from '../cell/cell-view';
import { Slice } from '../cell/slice';
import { DictionaryNode } from './dictionary';
import { STATE_EXTRA_REF } from './shard-tops';

const SUBJECT = 'list of earlier blocks';

/** Undefined if the state does not list it. */
export function readZerostateHash(source: CellSource, root: number): string | undefined {
  const state = new Slice(source, root, 'state');
  if (state.refs.length <= STATE_EXTRA_REF) return undefined;
  const extra = state.child(STATE_EXTRA_REF, 'masterchain extra');
  const history = extra.child(extra.skip(16).bit() + 1, SUBJECT);
  if (history.skip(16 + 65).bit() === 0) return undefined;

  const node = new DictionaryNode(SUBJECT, 0);
  for (let index = history.ref(0), keyBits = 32; ;) {
    const cell = source.load(index);
    const left = node.start(cell, keyBits);
    if (node.label().includes('1')) return undefined;
    if (left === 0) return node.reader.skip(65 + 1 + 64).uint(32) === 0 ? node.reader.hash() : undefined;
    [index, keyBits] = [cell.refs[0], left - 1];
  }
}
