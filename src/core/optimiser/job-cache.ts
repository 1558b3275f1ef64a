// The jobs of one code that are kept, and how much work each job has had.
import type { Job } from './programs/program.js'
import { RecentCache } from './recent-cache.js'
import { JOB_CACHE_BYTES } from './tuning.js'

/** Tells the jobs of one code apart. The lists must not change afterwards. */
export interface JobKey {
  readonly kind: number
  readonly lost: readonly number[]
  readonly wanted: readonly number[]
  /** Of 30 bits, which every engine holds as a small integer. The last two are left for the form. */
  readonly hash: number
}

const mix = (hash: number, value: number): number => Math.imul(hash ^ (hash >>> 15) ^ (value + 1), 0x9e3779b1)

function isSameList(a: readonly number[], b: readonly number[]): boolean {
  if (a === b) return true
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return a.length === b.length
}

const ENTRY_BYTES = 400

export const bytesOf = (job: Job): number =>
  ENTRY_BYTES +
  ('steps' in job
    ? 8 * job.steps.length
    : ((job.loop ?? job.transform)?.steps ?? job.packed).byteLength + job.rowsRead.length)

// All codes count in one table, which allocates nothing, since most jobs are never seen again. A job that meets
// another's slot takes it over, which only puts the other's plan off.
const SLOTS = 2 ** 14
const HASH = 0
const LAST_CALL = 1
const POSITIONS = 2
const GAP = 3
const SLOT_WORDS = 4
let demand: Int32Array
let codes = 0

const slotOf = ({ hash }: JobKey): number => hash & (SLOT_WORDS * SLOTS - 1)

export class JobCache {
  private readonly jobs = new RecentCache<{ key: JobKey; job: Job }>(JOB_CACHE_BYTES, ({ job }) => bytesOf(job))
  private readonly seed = mix(0, codes++)
  private calls = 0

  keyOf(kind: number, lost: readonly number[], wanted: readonly number[]): JobKey {
    let hash = mix(mix(this.seed, kind), lost.length)
    for (let i = 0; i < lost.length; i++) hash = mix(hash, lost[i])
    for (let i = 0; i < wanted.length; i++) hash = mix(hash, wanted[i])
    return { kind, lost, wanted, hash: (hash >>> 4) << 2 }
  }

  find({ kind, lost, wanted, hash }: JobKey, form: number): Job | undefined {
    const entry = this.jobs.find(hash + form)
    const isSame = entry?.key.kind === kind && isSameList(entry.key.lost, lost) && isSameList(entry.key.wanted, wanted)
    return isSame ? entry.job : undefined
  }

  keep(key: JobKey, form: number, job: Job): Job {
    return this.jobs.set(key.hash + form, { key, job }).job
  }

  /** Notes that a job is asked for. Gives how many calls lie between its turns, of which the latest count most. */
  noteCall(key: JobKey): number {
    demand ??= new Int32Array(SLOT_WORDS * SLOTS)
    const slot = slotOf(key)
    const last = demand[slot + LAST_CALL]
    this.calls = (this.calls + 1) | 0
    demand[slot + LAST_CALL] = this.calls
    if (demand[slot + HASH] === key.hash) {
      const gap = (this.calls - last) >>> 0
      demand[slot + GAP] = (gap + (demand[slot + GAP] || gap)) >>> 1
      return demand[slot + GAP]
    }
    demand[slot + HASH] = key.hash
    demand[slot + POSITIONS] = demand[slot + GAP] = 0
    return Number.POSITIVE_INFINITY
  }

  /** Counts positions for the job that was just noted. Says whether they have come to `goal`, and then starts again. */
  addPositions(key: JobKey, positions: number, goal: number): boolean {
    const at = slotOf(key) + POSITIONS
    const total = demand[at] + positions
    demand[at] = total < goal ? total : 0
    return total >= goal
  }
}
