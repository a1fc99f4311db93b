import { firstWhere } from '../support/search';

/** A first and a last seqno, and all between. */
export type Run = [first: number, last: number];

/** A set of seqnos, as runs. A chain's blocks are consecutive, so its size does not follow their number. */
export class SeqnoSet {
  /** In order, with a gap between any two. */
  readonly runs: Run[];

  constructor(runs: readonly Run[] = []) {
    this.runs = runs.map(([first, last]) => [first, last]);
  }

  get max(): number | undefined {
    return this.runs.at(-1)?.[1];
  }

  has(seqno: number): boolean {
    const run = this.runs.at(this.firstReaching(seqno));
    return run !== undefined && run[0] <= seqno;
  }

  set(seqno: number, isMember: boolean): void {
    if (this.has(seqno) === isMember) return;
    const { runs } = this;
    const nth = this.firstReaching(seqno);
    if (isMember) {
      const before = nth > 0 && runs[nth - 1][1] === seqno - 1 ? runs[nth - 1] : undefined;
      const after = runs.at(nth)?.[0] === seqno + 1 ? runs[nth] : undefined;
      const joined: Run = [before?.[0] ?? seqno, after?.[1] ?? seqno];
      runs.splice(before ? nth - 1 : nth, Number(Boolean(before)) + Number(Boolean(after)), joined);
    } else {
      const halves: Run[] = [
        [runs[nth][0], seqno - 1],
        [seqno + 1, runs[nth][1]],
      ];
      runs.splice(nth, 1, ...halves.filter(([first, last]) => first <= last));
    }
  }

  /** The least member that is not below this seqno. */
  atOrAbove(seqno: number): number | undefined {
    const run = this.runs.at(this.firstReaching(seqno));
    return run && Math.max(run[0], seqno);
  }

  atOrBelow(seqno: number): number | undefined {
    return this.has(seqno) ? seqno : this.runs[this.firstReaching(seqno) - 1]?.[1];
  }

  /** The least of the `count` greatest members. */
  nthGreatest(count: number): number | undefined {
    let left = count;
    for (let nth = this.runs.length - 1; nth >= 0; nth--) {
      const [first, last] = this.runs[nth];
      if (left <= last - first + 1) return last - left + 1;
      left -= last - first + 1;
    }
    return this.runs.at(0)?.[0];
  }

  /** The least member that passes a test which, once true, stays true. It tries few if the answer is a low one. */
  search(passes: (seqno: number) => boolean): number | undefined {
    const { max } = this;
    if (max === undefined) return undefined;
    const passesFrom = (seqno: number): boolean => passes(this.atOrAbove(seqno)!);
    let [low, high] = [this.runs[0][0], this.runs[0][0]];
    for (let stride = 1; !passesFrom(high); stride *= 2) {
      if (high === max) return undefined;
      [low, high] = [high + 1, Math.min(max, high + stride)];
    }
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (passesFrom(middle)) high = middle;
      else low = middle + 1;
    }
    return this.atOrAbove(low);
  }

  /** The place of the first run that does not end below this seqno. */
  private firstReaching(seqno: number): number {
    return firstWhere(this.runs.length, (nth) => this.runs[nth][1] >= seqno);
  }
}
