// Keeps the most recently used values up to a total weight. The newest one stays even if it alone is heavier.

type Key = string | number

export class RecentCache<Value> {
  /** A use only sets a mark, since moving an entry takes as long as rebuilding small shards does. */
  private readonly entries = new Map<Key, { value: Value; isUsed: boolean }>()
  private weight = 0

  constructor(
    private readonly capacity: number,
    private readonly weigh: (value: Value) => number = () => 1,
  ) {}

  get(key: Key, create: () => Value): Value {
    return this.find(key) ?? this.set(key, create())
  }

  find(key: Key): Value | undefined {
    const entry = this.entries.get(key)
    if (entry) entry.isUsed = true
    return entry?.value
  }

  set(key: Key, value: Value): Value {
    const { entries } = this
    this.delete(key)
    this.weight += this.weigh(value)
    for (const [oldKey, old] of entries) {
      if (this.weight <= this.capacity) break
      if (old.isUsed) {
        // It goes to the end, where this loop meets it again if no other makes room.
        old.isUsed = false
        entries.delete(oldKey)
        entries.set(oldKey, old)
      } else this.delete(oldKey)
    }
    entries.set(key, { value, isUsed: false })
    return value
  }

  private delete(key: Key): void {
    const entry = this.entries.get(key)
    if (entry) this.weight -= this.weigh(entry.value)
    this.entries.delete(key)
  }
}
