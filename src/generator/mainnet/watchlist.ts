// A key is watched if a block will touch it. Only the paths to watched keys are kept in memory.

import { HEAD_BITS, headsIn, lowestHead, type Span } from './key-space';

/** The heads of the watched keys, as sorted numbers. */
export type Watchlist = Float64Array;

export function watchlistOf(keys: Iterable<string>): Watchlist {
  return Float64Array.from(keys, (key) => parseInt(key.slice(0, HEAD_BITS / 4), 16)).sort();
}

/** Whether the way to a watched key, which need not exist yet, leads to the top of this subtree. */
export function isWatched(span: Span, watchlist: Watchlist): boolean {
  const lowest = lowestHead(span);
  let [low, high] = [0, watchlist.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (watchlist[middle] < lowest) low = middle + 1;
    else high = middle;
  }
  return low < watchlist.length && watchlist[low] < lowest + headsIn(span);
}
