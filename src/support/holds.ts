/** A multiset whose members stay for as long as someone holds them. */
export class Holds<T = string> {
  private readonly counts = new Map<T, number>();

  /** Disposing twice is harmless. */
  hold(members: readonly T[]): Disposable {
    for (const member of members) this.counts.set(member, (this.counts.get(member) ?? 0) + 1);
    let held = members;
    return {
      [Symbol.dispose]: () => {
        for (const member of held) {
          const left = this.counts.get(member)! - 1;
          if (left > 0) this.counts.set(member, left);
          else this.counts.delete(member);
        }
        held = [];
      },
    };
  }

  has(member: T): boolean {
    return this.counts.has(member);
  }

  members(): T[] {
    return [...this.counts.keys()];
  }
}
