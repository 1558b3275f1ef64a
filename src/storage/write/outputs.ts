// Writes to the outputs of one call together, and decides how many of them may fail.

import { codeOf, messageOf, printable } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { byIndex } from '../find/groups.js'
import { type StripeLabel, writeLabels } from '../format/label.js'
import { type Parts, sliceParts, totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { timeoutsFor, type Watchdog, watched } from '../runtime/watchdog.js'
import { detailsOf, withDetails } from '../stores/failure.js'
import type { Output } from '../stores/store.js'
import type { FailedShard } from '../types.js'

/** An output that may stall gets this much at a time, so that a slow one shows its progress. */
const SLICE_BYTES = 2 ** 14

/** Where one shard is to be written. */
export interface ShardWriter<Kind extends Output = Output> {
  readonly index: number
  readonly output: Kind
}

interface Tolerance {
  /** Given if the caller chose how many of how many outputs are enough. */
  readonly quorum?: { readonly minimum: number; readonly count: number }
  readonly stallTimeout?: number
  /** Whether the call can go on after this failure, without a quorum. */
  canBear?(index: number, error: unknown): boolean
}

/** The outputs of one call. Those that fail are dropped, and when too many have, the call's scope stops. */
export class Outputs<Kind extends Output = Output> {
  readonly failed: FailedShard[] = []
  /** By index. */
  live: ShardWriter<Kind>[] = []
  private readonly discards: Promise<unknown>[] = []
  private readonly errors: unknown[] = []

  constructor(
    readonly scope: Scope,
    private readonly tolerance: Tolerance = {},
  ) {}

  add(writer: ShardWriter<Kind>): void {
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
    const { quorum, canBear } = this.tolerance
    if (canBear?.(index, error)) return
    // To write around a shard that is there would leave two sets under one name.
    if (!quorum || codeOf(error) === 'ERR_EXISTS') {
      // The errors of a user's stream are passed on as they are.
      if (error instanceof ArrayCodeError) error.message = `shard ${index}: ${error.message}`
      this.scope.stop(error)
    } else if (quorum.count - this.failed.length < quorum.minimum)
      this.scope.stop(this.failure(`fewer than ${quorum.minimum} of ${quorum.count} shards could be written`))
  }

  /** An error with a line for each shard that has failed. */
  failure(heading: string, retryable?: true): ArrayCodeError {
    const lines = this.failed.map((shard) => printable(`shard ${shard.index}: ${shard.reason}`))
    const error = new ArrayCodeError('ERR_IO', [heading, ...lines].join('\n  '), { cause: this.errors[0] })
    const all = this.errors.map(detailsOf)
    withDetails(error, {
      isVoid: all.some(({ isVoid }) => isVoid),
      failures: all.flatMap(({ failures }) => failures ?? []),
    })
    return Object.assign(error, retryable && { retryable })
  }

  /** Makes an output for each index. One that comes when it is no longer wanted is given up. */
  async open(indices: readonly number[], create: (index: number, position: number) => Promise<Kind>): Promise<void> {
    const open = async (index: number, position: number): Promise<void> => {
      const output = await create(index, position)
      if (this.scope.isStopped || this.hasFailed(index)) await output.discard(this.scope.reason)
      else this.add({ index, output })
    }
    this.scope.check()
    await Promise.all(
      indices.map((index, i) =>
        this.unlessStalled(undefined, () => open(index, i)).catch((error) => this.fail(index, error)),
      ),
    )
    this.scope.check()
  }

  /** Runs a step on some outputs, and waits for them even if the scope stops. One that stalls in it has failed. */
  async settle(
    step: (writer: ShardWriter<Kind>, position: number, watchdog?: Watchdog) => Promise<void>,
    writers: readonly ShardWriter<Kind>[] = this.live,
  ): Promise<void> {
    this.scope.check()
    const run = (writer: ShardWriter<Kind>, i: number): Promise<void> =>
      this.unlessStalled(writer.output, (watchdog) => step(writer, i, watchdog)).catch((error) =>
        this.fail(writer.index, error),
      )
    await Promise.all(writers.map(run))
    this.scope.check()
  }

  /** Appends a stripe's record to each. */
  writeRecords(label: StripeLabel, chunkOf: (index: number) => Uint8Array): Promise<void> {
    const labels = writeLabels(
      label,
      this.live.map(({ index }) => index),
    )
    return this.each((writer, i, watchdog) => {
      const record = [labels[i], chunkOf(writer.index), labels[i]]
      return watchdog ? this.writeSlices(writer, record, watchdog) : writer.output.write(record)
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
  private each(step: Parameters<Outputs<Kind>['settle']>[0]): Promise<void> {
    return this.scope.race(
      this.settle(this.tolerance.stallTimeout ? (...given) => this.scope.race(step(...given)) : step),
    )
  }

  private unlessStalled(output: Output | undefined, work: (watchdog?: Watchdog) => Promise<void>): Promise<void> {
    const { stallTimeout: timeout } = this.tolerance
    if (timeout === undefined) return work()
    const error = (): Error => new ArrayCodeError('ERR_IO', `the output stalled: it took no bytes for ${timeout} ms`)
    const timeouts = (): number => timeoutsFor(output?.unseenBytes?.() ?? 0)
    return watched(new Scope(), { timeout, timeouts, progress: output?.progress, error }, work)
  }

  private async writeSlices(writer: ShardWriter<Kind>, parts: Parts, watchdog: Watchdog): Promise<void> {
    for (let at = 0; at < totalLength(parts) && this.live.includes(writer); at += SLICE_BYTES) {
      await writer.output.write(sliceParts(parts, at, at + SLICE_BYTES))
      watchdog.feed()
    }
  }

  private discard(writer: ShardWriter<Kind>, reason: unknown): void {
    this.live = this.live.filter((other) => other !== writer)
    // It may wait for the very write that hangs, and then clears up whenever that ends.
    this.discards.push(this.unlessStalled(undefined, async () => writer.output.discard(reason)).catch(() => {}))
  }
}
