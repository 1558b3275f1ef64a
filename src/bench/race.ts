// Times several jobs in short turns, so that whatever else the machine does falls on all of them alike.
import type { Bench, Task, TaskResultCompleted } from 'tinybench'

/** Some browsers' clocks tick only once a millisecond. */
const TURN_MS = 20
/** Quick calls are timed in batches of about this length, as reading the clock would outweigh them. */
const BATCH_MS = 0.5

/** A job is steady when its last few turns are hardly faster than the best one before them. */
const RECENT_TURNS = 5
const STEADY_GAIN = 1.05
const LONGEST_WARM_UP_MS = 1000

/** Slow jobs get fewer rounds. */
const ROUNDS = { most: 17, fewest: 5 }
const LONGEST_RACE_MS = 2500

const LONGEST_BLOCKING_MS = 50

export interface Entrant {
  call(): void
  /** It may yet become faster until it has been called this often, however steady it seems. */
  readonly warmUpCalls: number
}

class Runner {
  /** The calls a second of each turn so far. */
  rates: number[] = []
  private milliseconds = 0
  private calls = 0
  private batch = 1
  private readonly task: Task

  constructor(
    bench: Bench,
    private readonly entrant: Entrant,
  ) {
    const name = String(bench.tasks.length)
    const callBatch = (): void => {
      for (let call = 0; call < this.batch; call++) entrant.call()
    }
    this.task = bench.add(name, callBatch, { async: false }).getTask(name) as Task
  }

  get isWarm(): boolean {
    if (this.milliseconds >= LONGEST_WARM_UP_MS) return true
    if (this.calls < this.entrant.warmUpCalls || this.rates.length < 2 * RECENT_TURNS) return false
    return Math.max(...this.rates.slice(-RECENT_TURNS)) <= STEADY_GAIN * Math.max(...this.rates.slice(0, -RECENT_TURNS))
  }

  takeTurn(): void {
    // The last job has pushed this one's shards out of the cache. That matters only if a turn has many calls.
    if (this.task.runs > 1) this.entrant.call()
    this.task.reset()
    const { totalTime } = this.task.runSync().result as TaskResultCompleted
    const calls = this.task.runs * this.batch
    this.rates.push((1000 * calls) / totalTime)
    this.calls += calls
    this.milliseconds += totalTime
    this.batch = Math.ceil((BATCH_MS * calls) / totalTime)
  }
}

/** Warms each entrant up, and then gives the calls a second of each of its turns. */
export async function race(entrants: readonly Entrant[], signal?: AbortSignal): Promise<number[][]> {
  // tinybench reads globals as it loads, which no entry may do.
  const { Bench } = await import('tinybench')
  const bench = new Bench({ time: TURN_MS, iterations: 1, throws: true, now: () => performance.now() })
  const runners = entrants.map((entrant) => new Runner(bench, entrant))
  let lastPause = performance.now()

  async function round(those: readonly Runner[]): Promise<void> {
    for (const runner of those) {
      if (performance.now() - lastPause >= LONGEST_BLOCKING_MS) {
        await new Promise((resolve) => setTimeout(resolve))
        lastPause = performance.now()
      }
      signal?.throwIfAborted()
      runner.takeTurn()
    }
  }

  for (let cold = runners; cold.length > 0; cold = cold.filter(({ isWarm }) => !isWarm)) await round(cold)
  for (const runner of runners) runner.rates = []
  const end = performance.now() + LONGEST_RACE_MS
  for (let done = 0; done < (performance.now() < end ? ROUNDS.most : ROUNDS.fewest); done++) await round(runners)
  return runners.map(({ rates }) => rates)
}
