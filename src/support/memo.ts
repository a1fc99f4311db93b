/** For results that are cheap to make again. It starts afresh when it is full, so a hit costs less than one in `Recent`. */
export class Memo<Value> {
  private readonly values = new Map<string, Value>();

  constructor(private readonly capacity = 4096) {}

  get(key: string): Value | undefined {
    return this.values.get(key);
  }

  /** Returns the value. */
  keep(key: string, value: Value): Value {
    if (this.values.size >= this.capacity) this.values.clear();
    this.values.set(key, value);
    return value;
  }
}
