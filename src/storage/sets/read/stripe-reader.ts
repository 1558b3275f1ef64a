import { range } from '../../../core/basics/numbers.js'
import { inOrder } from '../../../core/basics/tasks.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { checksum } from '../../format/checksum.js'
import type { StripeLabel } from '../../format/label.js'
import { recordOffset, shardCount } from '../../format/layout.js'
import type { Member } from '../discover/grouping.js'
import type { OpenSet } from '../discover/open.js'
import { Flights } from '../hedging.js'
import type { Reading } from '../read-context.js'
import { setTitle } from '../reports.js'
import { MANY_STRIPES, Shelf } from '../stripe-pool.js'
import { planRuns } from './batches.js'
import { allOf, enoughOf } from './choice.js'
import { chunkLengthOf, keptRecords, readRecords, type StoredRecord } from './records.js'
import { RunMemory } from './stripe-buffer.js'
import { Tally } from './stripe-state.js'

export interface CheckedStripe {
  readonly label: StripeLabel
  /** The chunks asked for, in that order. */
  readonly chunks: readonly Uint8Array[]
}

export interface CheckedRun {
  /** Up to the first that could not be had. */
  readonly stripes: readonly CheckedStripe[]
  /** Why the next could not. */
  readonly error?: ArrayCodeError
  /** Where the chunks lie. */
  readonly memory?: RunMemory
}

export interface Order {
  readonly stripe: number
  readonly wanted: readonly number[]
}

interface Task extends Order {
  readonly tally: Tally
  readonly asked: Set<Member>
  readonly searched: Set<Member>
}

const isMet = ({ tally, wanted }: Task): boolean =>
  tally.isRecoverable || wanted.every((index) => tally.good.has(index))

/** Gets the wanted chunks of some neighbouring stripes. Others are read only in place of those that are bad or slow. */
class RunReader {
  private readonly flights: Flights<readonly Task[]>

  constructor(
    private readonly set: OpenSet,
    private readonly reading: Reading,
    private readonly memory: RunMemory,
    private readonly usesKept: boolean,
  ) {
    this.flights = new Flights(set, reading.scope)
  }

  async read(orders: readonly Order[]): Promise<CheckedRun> {
    const { set, reading, memory } = this
    const tasks = orders.map((order) => ({
      ...order,
      tally: new Tally(set, reading, order.stripe),
      asked: new Set<Member>(),
      searched: new Set<Member>(),
    }))
    const short = await this.gather(tasks).finally(() => this.flights.end())
    const stripes: CheckedStripe[] = []
    for (const task of tasks) {
      for (const index of task.tally.damaged()) reading.damaged.add(index)
      const result = task === short ? task.tally.shortfall(task.wanted) : await this.complete(task)
      if (result instanceof ArrayCodeError) return { stripes, error: result, memory }
      stripes.push(result)
    }
    return { stripes, memory }
  }

  /** Resolves to the first task that cannot be met, if there is one. All before it are then met. */
  private async gather(tasks: readonly Task[]): Promise<Task | undefined> {
    const { flights } = this
    let short: Task | undefined
    let open = tasks
    this.ask(open)
    await flights.whileAsPlanned()
    for (;;) {
      open = open.filter((task) => !isMet(task) && task.stripe < (short?.stripe ?? Number.POSITIVE_INFINITY))
      if (open.length === 0) return short
      this.ask(open)
      const awaited = new Set([...flights.underWay].flatMap(({ cargo }) => cargo))
      const starved = open.find((task) => !awaited.has(task))
      const suspect = starved?.tally.suspects().find(({ member }) => !starved.searched.has(member))?.member
      if (starved && suspect) {
        starved.searched.add(suspect)
        await this.reading.scope.race(starved.tally.searchElsewhere(suspect))
      } else if (starved && !this.set.roster.survey.isBusy) short = starved
      else if (!(await flights.next(flights.deadline())) && !this.race(open)) await flights.next()
    }
  }

  /** Asks others in place of the reads that lag, if they would suffice. */
  private race(open: readonly Task[]): boolean {
    const overdue = this.flights.overdue()
    for (const flight of overdue) flight.isRaced = true
    // Other reads under way may suffice already.
    const isCovered = this.ask(open)
    for (const flight of overdue) flight.isRaced = isCovered
    return isCovered
  }

  /** Starts the reads that the tasks still need. Gives whether some task can now do without those that are raced. */
  private ask(open: readonly Task[]): boolean {
    const { roster, framing } = this.set
    const { dataShards } = framing.params
    const ranked = roster.ranked(this.reading)
    const prospects = new Map(
      open.map((task) => [task, { expected: new Set(task.tally.good.keys()), isRacing: false }]),
    )
    for (const { member, cargo, isRaced } of this.flights.underWay) {
      for (const task of cargo) {
        const prospect = prospects.get(task)
        if (prospect && isRaced) prospect.isRacing = true
        else prospect?.expected.add(member.index)
      }
    }
    const orders = new Map<Member, Task[]>()
    let isCovered = false
    for (const [task, { expected, isRacing }] of prospects) {
      const need = { dataShards, wanted: task.wanted, expected }
      const unasked = (members: Member[]): Member[] => members.filter((member) => !task.asked.has(member))
      const enough = enoughOf(unasked(ranked.preferred), need) ?? enoughOf(unasked(ranked.all), need)
      if (enough) isCovered ||= isRacing
      else roster.summon(this.reading)
      for (const member of enough ?? (isRacing ? [] : allOf(unasked(ranked.all), need))) {
        task.asked.add(member)
        if (!orders.get(member)?.push(task)) orders.set(member, [task])
      }
    }
    const start = performance.now()
    for (const [member, tasks] of orders) this.launch(member, tasks, start)
    return isCovered
  }

  private launch(member: Member, cargo: readonly Task[], start: number): void {
    const { set, reading } = this
    const stripes = cargo.map(({ stripe }) => stripe)
    const bytes = recordOffset(set.framing, stripes[stripes.length - 1] + 1 - stripes[0])
    const kept = this.usesKept ? keptRecords(set, member, stripes) : undefined
    const land = (records: StoredRecord[]): boolean =>
      cargo.map((task, i) => isMet(task) || task.tally.add(member, records[i])).every(Boolean)
    this.flights.launch(
      { member, cargo, bytes, start },
      async (scope) => kept ?? readRecords(set, reading, member, stripes, this.memory, scope),
      land,
    )
  }

  /** Rebuilds the wanted chunks that were not found, and checks them too. */
  private async complete({ tally, wanted, stripe }: Task): Promise<CheckedStripe | ArrayCodeError> {
    const { codec, framing } = this.set
    // No chunk is good without a label.
    const label = tally.label as StripeLabel
    const chunks = range(shardCount(framing.params)).map((index) => tally.good.get(index)?.chunk)
    const only = wanted.filter((index) => !chunks[index]).sort((a, b) => a - b)
    if (only.length > 0) {
      for (const _ of this.memory.rebuild(codec, chunks, only, chunkLengthOf(this.set, stripe)))
        await this.reading.pause()
      await this.reading.pause()
    }
    const wrong = only.find((index) => checksum(chunks[index] as Uint8Array) !== label.checksums[index])
    if (wrong === undefined) return { label, chunks: wanted.map((index) => chunks[index] as Uint8Array) }
    const place = `shard ${wrong} of ${setTitle(framing)}, rebuilt in stripe ${stripe},`
    return new ArrayCodeError('ERR_CORRUPT', `${place} does not match its checksum: the set was written wrongly`)
  }
}

export const readStripe = (set: OpenSet, reading: Reading, order: Order): Promise<CheckedRun> =>
  new RunReader(set, reading, new RunMemory(set.framing.labelSize), false).read([order])

/** Reads the stripes from `first` up to `end`, a few runs ahead. With `usesKept`, a small shard is not read again. */
export function readRuns(
  set: OpenSet,
  reading: Reading,
  [first, end]: readonly [number, number],
  orderFor: (stripe: number) => Order,
  usesKept: boolean,
): AsyncIterable<CheckedRun> {
  const { framing, codec } = set
  const { runs, depth } = planRuns(set, first, end)
  const shelf = end - first >= MANY_STRIPES ? new Shelf(codec, framing, framing.labelSize, reading.scope) : undefined
  return inOrder(runs, depth, (run) => {
    const isOneFullStripe = run.length === 1 && chunkLengthOf(set, run[0]) === framing.chunkSize
    const memory = new RunMemory(framing.labelSize, isOneFullStripe ? shelf : undefined)
    return new RunReader(set, reading, memory, usesKept).read(run.map(orderFor))
  })
}

/** Yields the stripes of the runs. Each is valid until the next is asked for. */
export async function* stripesOf(runs: AsyncIterable<CheckedRun>): AsyncGenerator<CheckedStripe> {
  for await (const { stripes, error, memory } of runs) {
    yield* stripes
    // Not reached if the consumer fails or leaves, when a write may still be reading the memory.
    memory?.release()
    if (error) throw error
  }
}
