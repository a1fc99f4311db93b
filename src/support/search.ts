/** The first place in `0..count` that passes a test which, once true, stays true. */
export function firstWhere(count: number, test: (nth: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
