// A state of millions of cells, written straight into a BOC: the generator's cell objects would take minutes.

import { shardWithPrefix } from '#src/chain/shard';
import { AccountTree } from '#src/generator/account-tree';
import { cell } from '#src/generator/builder';
import { stateCell } from '#src/generator/layouts';
import type { PlainCell } from '#src/generator/plain-cell';
import { makeWallet } from '#src/generator/wallets';

const DATA_BYTES = 48;
const REF_BYTES = 4;
const HEADER_BYTES = 6 + 4 * REF_BYTES + 4;
/** A prime, so that the references to shared leaves jump about and still reach every one. */
const STRIDE = 1_000_003;

/**
 * The basechain's zerostate, with one account whose data is a tree of `3 * forks + 1` cells.
 * Each fork also refers to one of `sharedLeaves` more cells, of which there must be no more than forks.
 */
export function largeState(forks: number, sharedLeaves: number) {
  const placeholder = cell().uint(1, 8).end();
  const top = parentsFirst(stateAround(placeholder)).filter((each) => each !== placeholder);
  const treeCells = 3 * forks + 1;
  const count = top.length + treeCells + sharedLeaves;
  const boc = Buffer.alloc(
    HEADER_BYTES + 256 * top.length + count * (2 + DATA_BYTES) + 4 * forks * REF_BYTES,
  );

  let at = HEADER_BYTES;
  const writeRef = (index: number) => (at = boc.writeUInt32BE(index, at));
  for (const each of top) {
    at += boc.write(each.descriptors() + each.data, at, 'latin1');
    for (const ref of each.refs) writeRef(ref === placeholder ? top.length : top.indexOf(ref));
  }
  for (let nth = 0; nth < treeCells + sharedLeaves; nth++) {
    boc[at] = nth < forks ? 4 : 0;
    boc[at + 1] = 2 * DATA_BYTES;
    boc.writeUInt32BE(nth, at + 2);
    at += 2 + DATA_BYTES;
    if (nth >= forks) continue;
    for (let child = 1; child <= 3; child++) writeRef(top.length + 3 * nth + child);
    writeRef(top.length + treeCells + ((nth * STRIDE) % sharedLeaves));
  }

  // The header says: no index and no CRC, 4-byte numbers, and one root, which is cell 0.
  boc.write('b5ee9c720404', 'hex');
  [count, 1, 0, at - HEADER_BYTES, 0].forEach((field, nth) => boc.writeUInt32BE(field, 6 + 4 * nth));
  return boc.subarray(0, at);
}

function stateAround(data: PlainCell) {
  const wallet = makeWallet(0, {
    id: '1'.repeat(64),
    balance: 1n,
    extraBalance: 0n,
    lastTransLt: 0,
    lastTransHash: '0'.repeat(64),
    code: cell().uint(2, 8).end(),
    data,
  });
  const position = { ...shardWithPrefix(0, ''), seqno: 0, minRefMcSeqno: 0 };
  return stateCell(position, AccountTree.put(undefined, wallet), []);
}

function parentsFirst(root: PlainCell): PlainCell[] {
  return [root, ...root.refs.flatMap(parentsFirst)];
}
