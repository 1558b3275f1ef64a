/** Keeps the most recently used values up to a total weight. The newest one stays even if it alone is heavier. */
export class RecentCache<Value> {
  private readonly values = new Map<string | number, Value>()
  private weight = 0

  constructor(
    private readonly capacity: number,
    private readonly weigh: (value: Value) => number = () => 1,
  ) {}

  get(key: string | number, create: () => Value): Value {
    let value = this.values.get(key)
    if (value === undefined) {
      value = create()
      this.weight += this.weigh(value)
      for (const [oldKey, old] of this.values) {
        if (this.weight <= this.capacity) break
        this.values.delete(oldKey)
        this.weight -= this.weigh(old)
      }
    } else this.values.delete(key)
    this.values.set(key, value)
    return value
  }
}
