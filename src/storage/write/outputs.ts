// Writes to the outputs of one call together, and decides how many of them may fail.
import { codeOf, messageOf, printable } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/internal.js'
import { byIndex } from '../find/survey.js'
import { forEachLabel, type StripeLabel } from '../format/label.js'
import { sliceParts, totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { timeoutsFor, type Watchdog, watched } from '../runtime/watchdog.js'
import { detailsOf, errorWith, withDetails } from '../stores/failure.js'
import type { Output } from '../stores/store.js'
import type { FailedShard } from '../types.js'
import type { EncodeJob } from './encode.js'

/** An output that may stall gets this much at a time, so that a slow one shows its progress. */
const SLICE_BYTES = 2 ** 14

/** Where one shard is being written. */
interface ShardWriter {
  readonly index: number
  readonly output: Output
}

interface Tolerance extends Partial<Pick<EncodeJob, 'layout' | 'minShards' | 'stallTimeout'>> {
  /** Whether the call can go on after this failure, without a quorum. */
  canBear?(index: number, error: unknown): boolean
}

type Step<Writer> = (writer: Writer, position: number, watchdog?: Watchdog) => Promise<unknown> | undefined

/** The outputs of one call. Those that fail are dropped, and when too many have, the call's scope stops. */
export class Outputs<Writer extends ShardWriter = ShardWriter> {
  readonly failed: FailedShard[] = []
  /** By index. */
  live: Writer[] = []
  private readonly discards: Promise<unknown>[] = []
  private readonly errors: unknown[] = []

  constructor(
    readonly scope: Scope,
    private readonly tolerance: Tolerance = {},
  ) {}

  add(writer: Writer): void {
    this.live = [...this.live, writer].sort(byIndex)
  }

  hasFailed(index: number): boolean {
    return this.failed.some((shard) => shard.index === index)
  }

  /** Notes that a shard will not be written. */
  fail(index: number, error: unknown): void {
    if (this.scope.isStopped || this.hasFailed(index)) return
    this.errors.push(error)
    this.failed.push(withDetails({ index, reason: messageOf(error) }, detailsOf(error)))
    this.failed.sort(byIndex)
    // Only now, since a stream may report another failure from within its abort.
    for (const writer of this.live) if (writer.index === index) this.discard(writer, error)
    const { layout, minShards, canBear } = this.tolerance
    if (canBear?.(index, error)) return
    // To write around a shard that is there would leave two sets under one name.
    if (!layout || !minShards || codeOf(error) === 'ERR_EXISTS') {
      // The errors of a user's stream are passed on as they are.
      if (error instanceof ArrayCodeError) error.message = `shard ${index}: ${error.message}`
      this.scope.stop(error)
    } else if (layout.n - this.failed.length < minShards)
      this.scope.stop(this.failure(`fewer than ${minShards} of ${layout.n} shards could be written`))
  }

  /** An error with a line for each shard that has failed. */
  failure(heading: string): Error {
    const lines = this.failed.map((shard) => printable(`shard ${shard.index}: ${shard.reason}`))
    const all = this.errors.map(detailsOf)
    const more = { isVoid: all.some(({ isVoid }) => isVoid), failures: all.flatMap(({ failures }) => failures ?? []) }
    return errorWith('ERR_IO', [heading, ...lines].join('\n  '), more, this.errors[0])
  }

  /** Makes a writer for each target. One that comes when it is no longer wanted is given up. */
  async open<Target extends { index: number }>(
    targets: readonly Target[],
    create: (target: Target) => Promise<Writer>,
  ): Promise<void> {
    const open = async (target: Target): Promise<void> => {
      const writer = await create(target)
      if (this.scope.isStopped || this.hasFailed(writer.index)) await writer.output.discard(this.scope.reason)
      else this.add(writer)
    }
    await this.forAll(targets, open)
  }

  /** Runs a step on some outputs, and waits for them even if the scope stops. One that stalls in it has failed. */
  settle(step: Step<Writer>, writers: readonly Writer[] = this.live): Promise<void> {
    return this.forAll(writers, step)
  }

  /** Appends a stripe's record to each. */
  writeRecords(label: StripeLabel, chunkOf: (index: number) => Uint8Array): Promise<void> {
    const indices = this.live.map(({ index }) => index)
    const size = label.layout.labelSize
    const labels = new Uint8Array(indices.length * size)
    forEachLabel(label, indices, (bytes, i) => labels.set(bytes, i * size))
    return this.each(async (writer, i, watchdog) => {
      const own = labels.subarray(i * size, (i + 1) * size)
      const record = [own, chunkOf(writer.index), own]
      if (!watchdog) return writer.output.write(record)
      for (let at = 0; at < totalLength(record) && this.live.includes(writer); at += SLICE_BYTES) {
        await writer.output.write(sliceParts(record, at, at + SLICE_BYTES))
        watchdog.feed()
      }
    })
  }

  finish(): Promise<void> {
    return this.each(({ output }) => output.finish())
  }

  /** Runs `work`, and then gives up whatever it has left unfinished. */
  async guard<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      this.scope.stop(error)
      for (const writer of this.live) this.discard(writer, error)
      throw error
    } finally {
      await Promise.all(this.discards)
    }
  }

  /** `settle` until the scope stops. */
  private each(step: (...given: Parameters<Step<Writer>>) => Promise<void>): Promise<void> {
    const { scope } = this
    return scope.race(this.settle(this.tolerance.stallTimeout ? (...given) => scope.race(step(...given)) : step))
  }

  private async forAll<Item extends { index: number; output?: Output }>(
    items: readonly Item[],
    step: Step<Item>,
  ): Promise<void> {
    const run = (item: Item, i: number): Promise<unknown> | undefined =>
      this.unlessStalled((dog) => step(item, i, dog), item.output)?.catch((error) => this.fail(item.index, error))
    this.scope.check()
    await Promise.all(items.map(run))
    this.scope.check()
  }

  private unlessStalled(
    work: (watchdog?: Watchdog) => Promise<unknown> | undefined,
    output?: Output,
  ): Promise<unknown> | undefined {
    const { stallTimeout: timeout } = this.tolerance
    if (timeout === undefined) return work()
    const error = (): Error => new ArrayCodeError('ERR_IO', `the output stalled: it took no bytes for ${timeout} ms`)
    const timeouts = (): number => timeoutsFor(output?.unseenBytes?.() ?? 0)
    return watched(new Scope(), { timeout, timeouts, progress: () => output?.progress?.(), error }, async (dog) =>
      work(dog),
    )
  }

  private discard(writer: Writer, reason: unknown): void {
    this.live = this.live.filter((other) => other !== writer)
    // It may wait for the very write that hangs, and then clears up whenever that ends.
    this.discards.push(Promise.allSettled([this.unlessStalled(async () => writer.output.discard(reason))]))
  }
}
