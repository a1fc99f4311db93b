// The records of format 1, and those that a repair has rebuilt, do not say which network and which chain their blocks
// are of. That is read from the states at each open, and is written with the store's next change, in one batch.

import type { BlockData } from '../blocks/block-data';
import { formatFullBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { type BlockRecord, idOf, isDirect, seqOfKey } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { judge } from '../journal/verdicts';
import type { CellStorage } from '../workers/cell-storage';

const STATES_PER_CALL = 512;

export async function completeRecords(
  ledger: Ledger,
  main: CellStorage,
  blockData: BlockData,
): Promise<void> {
  // At one seqno the shards go first, so that a masterchain block finds those that it names.
  const records = ledger
    .stored()
    .sort((a, b) => idOf(a).seqno - idOf(b).seqno || idOf(b).workchain - idOf(a).workchain);
  const unknown = records.filter(({ globalId }) => globalId === undefined);

  const directKeys = unknown.filter(isDirect).map(({ key }) => key);
  while (directKeys.length > 0) {
    const keys = directKeys.splice(0, STATES_PER_CALL);
    const outcomes = await main.call('readFacts', keys);
    // A damaged state is for `verify` to report. It must not keep the others from being read.
    outcomes.forEach((outcome, nth) => 'value' in outcome && ledger.update(keys[nth], outcome.value));
  }
  // If a masterchain state's layout is not known, its block may still name the shards.
  for (const record of unknown.filter((one) => idOf(one).workchain === MASTERCHAIN)) {
    if (ledger.get(record.key)!.shardTops?.length) continue;
    const header = await blockData.header(record).catch(() => undefined);
    if (header) ledger.update(record.key, { shardTops: header.shardTops.map(formatFullBlockId) });
  }
  // A virtual state is a few blocks after its pivot, which is near enough. Its own block may be large.
  for (const { key, state } of unknown.filter((record) => !isDirect(record))) {
    const { globalId, vertSeqno, genUtime } = ledger.get(state.bases[0]) ?? {};
    ledger.update(key, { globalId, vertSeqno, genUtime });
  }

  const own = ownNetwork(records.map(({ key }) => ledger.get(key)!));
  for (const { key } of records) {
    if ((ledger.get(key)!.globalId ?? own) !== own) ledger.update(key, { verdict: 'foreign' });
  }
  for (const { key } of records) judge(ledger, key);
}

/** Release 0.1.0 let networks mix. The store's own is the one that it followed last, or else the one that came first. */
function ownNetwork(records: readonly BlockRecord[]): number | undefined {
  const known = records
    .filter(({ globalId }) => globalId !== undefined)
    .sort((a, b) => seqOfKey(a.key) - seqOfKey(b.key));
  return (known.findLast(({ data }) => data) ?? known.at(0))?.globalId;
}
