// Which blocks are the chain. A node's folder has shard blocks that never joined it, and a hard fork abandons blocks
// that had. Each state is judged as it is stored, in the same fold as its flags, so a verdict is as durable as they are.
//
// The masterchain decides: the blocks that it names, and those before them, are `live`, and their rivals are orphans.
// Between two masterchains, the higher vertical seqno wins. A block with no verdict is a candidate, and may still win.

import { type BlockId, blockIn, parseBlockId } from '../chain/block-id';
import { MASTER_SHARD, MASTERCHAIN, type ShardIdent, shardsOverlap } from '../chain/shard';
import { type BlockRecord, idOf, isOffChain, isOnChain, isStored, shardTopsOf } from './block-record';
import type { Ledger } from './ledger';

export function judge(ledger: Ledger, key: string): void {
  const record = ledger.get(key);
  if (!record || record.verdict === 'foreign') return;
  const id = idOf(record);
  const parents = (record.prev ? (record.state?.bases ?? []) : []).flatMap((base) => ledger.get(base) ?? []);
  const inherited =
    parents.find(isOffChain)?.verdict ?? (isBehindHardFork(ledger, record) ? 'orphan' : undefined);
  if (inherited && !record.verdict) ledger.update(key, { verdict: inherited });
  if (inherited === 'foreign') return;

  const isHardFork = !inherited && abandonBelowVertSeqno(ledger, id, id.seqno, record.vertSeqno);
  if (id.workchain !== MASTERCHAIN) return judgeLateShardBlock(ledger, record);
  if (isOffChain(ledger.get(key)!)) return;
  const hasRisen = parents.some(({ vertSeqno = Infinity }) => vertSeqno < (record.vertSeqno ?? 0));
  for (const top of shardTopsOf(record)) {
    if (isHardFork || hasRisen) abandonBelowVertSeqno(ledger, top, top.seqno + 1, record.vertSeqno);
    confirm(ledger, top);
  }
}

/** The first masterchain block of the chain that names this shard block, or one after it. A right `guess` saves a search. */
export function firstMasterReaching(ledger: Ledger, id: BlockId, guess?: number): BlockRecord | undefined {
  const masterFrom = (seqno: number): BlockRecord | undefined => {
    for (const master of ledger.ascending(MASTER_SHARD, seqno)) {
      if (master.shardTops && !isOffChain(master)) return master;
    }
    return undefined;
  };
  const reaches = (master: BlockRecord | undefined): boolean =>
    !master || shardTopsOf(master).some((top) => top.seqno >= id.seqno && shardsOverlap(top, id));

  // Shard blocks usually come before their masterchain block, and then the newest one settles it.
  for (const newest of ledger.descending(MASTER_SHARD)) {
    if (!newest.shardTops || isOffChain(newest)) continue;
    if (!reaches(newest)) return undefined;
    const guessed = guess !== undefined && !reaches(masterFrom(guess - 1)) && masterFrom(guess);
    if (guessed && reaches(guessed)) return guessed;
    return masterFrom(ledger.history(MASTER_SHARD)!.known.search((seqno) => reaches(masterFrom(seqno)))!);
  }
  return undefined;
}

/** Whether a shard block was made before the masterchain's last hard fork, and was not named by then. It never will be. */
export function isCutOffByHardFork(ledger: Ledger, id: BlockId, vertSeqno = Infinity): boolean {
  const master = ledger.stateAt(MASTER_SHARD, ledger.history(MASTER_SHARD)?.onChain.max);
  if (!master || (master.vertSeqno ?? 0) <= vertSeqno) return false;
  const tops = shardTopsOf(master).filter((top) => shardsOverlap(top, id));
  return tops.length > 0 && tops.every(({ seqno }) => seqno < id.seqno);
}

/** For a shard block that comes after the masterchain has decided. */
function judgeLateShardBlock(ledger: Ledger, record: BlockRecord): void {
  const id = idOf(record);
  const master = firstMasterReaching(ledger, id, record.refByMcSeqno);
  for (const top of master ? shardTopsOf(master) : []) {
    if (top.seqno === id.seqno && shardsOverlap(top, id)) confirm(ledger, top);
  }
  const hasLost = overlappingAt(ledger, id, id.seqno).some(
    ({ key, verdict }) => verdict === 'live' && key !== record.key,
  );
  if (hasLost && !ledger.get(record.key)!.verdict) abandon(ledger, record);
}

/** Marks a block that the masterchain names, and walks back until it meets one that is marked already. */
function confirm(ledger: Ledger, top: BlockId): void {
  for (const pending = [top]; pending.length > 0;) {
    const id = pending.pop()!;
    // A state that was imported without its block's hashes is taken to be the right one, until that one comes.
    const records = ledger.at(id).filter(({ verdict }) => verdict !== 'foreign');
    const named = records.find(({ rootHash }) => rootHash === id.rootHash);
    const unnamed = records.filter((record) => !record.rootHash && isStored(record));
    if (!named && unnamed.length > 1) continue;
    const winner = named ?? unnamed.at(0);
    const parents = (winner?.prev ?? [])
      .flatMap((text) => (text ? parseBlockId(text) : []))
      .filter(({ rootHash }) => rootHash);

    // After a merge, the shorter half may have a rival below this block's seqno.
    const rivals = [
      ...overlappingAt(ledger, id, id.seqno),
      ...parents.flatMap((parent) =>
        parent.seqno + 1 < id.seqno ? overlappingAt(ledger, parent, parent.seqno + 1) : [],
      ),
    ];
    for (const rival of rivals) {
      if (rival.key !== winner?.key && (rival.rootHash || isStored(rival))) abandon(ledger, rival);
    }
    if (winner && winner.verdict !== 'live') ledger.update(winner.key, { verdict: 'live' });
    for (const parent of parents) {
      if (
        !ledger.at(parent).some(({ rootHash, verdict }) => rootHash === parent.rootHash && verdict === 'live')
      ) {
        pending.push(parent);
      }
    }
  }
}

/** Marks a block as an orphan, and all that is built on it. */
function abandon(ledger: Ledger, first: BlockRecord): void {
  for (const pending = [first]; pending.length > 0;) {
    const record = pending.pop()!;
    if (isOffChain(record)) continue;
    ledger.update(record.key, { verdict: 'orphan' });
    const id = idOf(record);
    const isChild = ({ prev, state }: BlockRecord): boolean =>
      Boolean(prev && state?.bases.includes(record.key));
    pending.push(...overlappingAt(ledger, id, id.seqno + 1).filter(isChild));
  }
}

/** Whether the chain had a higher vertical seqno already, at or before this block. */
function isBehindHardFork(ledger: Ledger, record: BlockRecord): boolean {
  const id = idOf(record);
  if (isCutOffByHardFork(ledger, id, record.vertSeqno)) return true;
  return ledger
    .shards(id)
    .some(({ shard, onChain }) =>
      [id.seqno, id.seqno - 1].some((from) =>
        ledger
          .at(blockIn(shard, onChain.atOrBelow(from) ?? -1))
          .some((other) => isOnChain(other) && (other.vertSeqno ?? 0) > (record.vertSeqno ?? Infinity)),
      ),
    );
}

/** Abandons the blocks from a seqno on that have a lower vertical seqno. Returns whether there were any. */
function abandonBelowVertSeqno(ledger: Ledger, shard: ShardIdent, from: number, vertSeqno = 0): boolean {
  let hasAbandoned = false;
  for (const history of vertSeqno > 0 ? ledger.shards(shard) : []) {
    for (const record of ledger.ascending(history.shard, from)) {
      if (isOffChain(record) || record.vertSeqno === undefined) continue;
      if (record.vertSeqno < vertSeqno) {
        ledger.update(record.key, { verdict: 'orphan' });
        hasAbandoned = true;
      } else if (idOf(record).seqno > from) break;
    }
  }
  return hasAbandoned;
}

function overlappingAt(ledger: Ledger, shard: ShardIdent, seqno: number): BlockRecord[] {
  return ledger.shards(shard).flatMap((history) => ledger.at(blockIn(history.shard, seqno)));
}
