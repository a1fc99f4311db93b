import { Random } from '../random';
import { FIRST_SEQNO, type Shape } from './shape';
import type { BlockPlan } from './touch-plan';

/** Addresses with their balances after the last block. They are drawn evenly from the first state's survivors. */
export function expectedReads(shape: Shape, blocks: readonly BlockPlan[], count: number): [string, string][] {
  const changedAt = new Map<number, number>();
  const gone = new Set<number>();
  for (const [nth, { changed, deleted }] of blocks.entries()) {
    for (const { number } of changed) changedAt.set(number, FIRST_SEQNO + 1 + nth);
    for (const { number } of deleted) gone.add(number);
  }
  const random = new Random(shape.seeds.reads);
  const reads: [string, string][] = [];
  while (reads.length < count) {
    const rank = random.below(shape.accounts);
    if (gone.has(rank)) continue;
    const balance = shape.balanceOf(rank, changedAt.get(rank) ?? FIRST_SEQNO);
    reads.push([`0:${shape.keys.keyAt(rank)}`, String(balance)]);
  }
  return reads;
}
