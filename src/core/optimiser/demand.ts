// How much work each job has had, by its hash. All codes share one table, and counting allocates nothing, since most
// jobs are never seen again. A job that meets another's entry takes it over, which only puts the other's plan off.

const SLOT_BITS = 14
const HASH = 0
const LAST_CALL = 1
const POSITIONS = 2
const SLOT_WORDS = 4
let table: Int32Array | undefined

const slotOf = (hash: number): number => SLOT_WORDS * (hash & ((1 << SLOT_BITS) - 1))

/** Notes that a job is asked for in this call. Gives how many calls ago it last was. */
export function noteCall(hash: number, call: number): number {
  table ??= new Int32Array(SLOT_WORDS << SLOT_BITS)
  const slot = slotOf(hash)
  const last = table[slot + LAST_CALL]
  table[slot + LAST_CALL] = call
  if (table[slot + HASH] === hash) return (call - last) >>> 0
  table[slot + HASH] = hash
  table[slot + POSITIONS] = 0
  return Number.POSITIVE_INFINITY
}

/** Counts positions for the job that was just noted. Says whether they have come to `goal`, and then starts again. */
export function addPositions(hash: number, positions: number, goal: number): boolean {
  const counts = table as Int32Array
  const at = slotOf(hash) + POSITIONS
  const total = counts[at] + positions
  counts[at] = total < goal ? total : 0
  return total >= goal
}
