import { Generator } from '#src/generator/generator';
import { straightChain } from '../support/histories';

/** The blocks of version-1-files.json, and two that follow them. */
export function mixedHistory() {
  const generator = new Generator({ seed: 1 });
  const next = (head, shape = {}) => generator.next(head, { touches: 1, ...shape });
  const zerostates = [generator.zerostate(-1, 1), generator.zerostate(0, 5)];
  const first = next(zerostates[1]);
  const orphan = next(zerostates[1]);
  const master = next(zerostates[0], { shardTops: [first.id] });
  const abandoned = [next(first)];
  abandoned.push(next(master, { shardTops: [abandoned[0].id] }));
  abandoned.push(next(abandoned[1], { shardTops: [abandoned[0].id] }));
  const forked = next(master, { shardTops: [first.id], vertSeqno: 1 });
  const second = next(first, { vertSeqno: 1 });
  return {
    zerostates,
    blocks: [first, orphan, master, ...abandoned, forked],
    orphans: [orphan, ...abandoned],
    foreign: straightChain({ globalId: 42, accounts: 2, blocks: 9, touches: 1 }).at(-1)!,
    later: [second, next(forked, { shardTops: [second.id] })],
  };
}
