// Writes to the outputs of one call together, and decides how many of them may fail.

import { messageOf, printable } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { type Parts, sliceParts, totalLength } from '../../basics/parts.js'
import type { Scope } from '../../basics/scope.js'
import { type StripeLabel, writeLabels } from '../../format/label.js'
import type { NoteProgress, Output } from '../../stores/types.js'
import { byIndex } from '../discover/grouping.js'
import type { FailedShard } from '../types.js'
import { unlessStalled } from './stalls.js'

/** An output that may stall gets this much at a time, so that a slow one shows its progress. */
const SLICE_BYTES = 2 ** 14

/** Where one shard is to be written. */
export interface ShardWriter<Kind extends Output = Output> {
  readonly index: number
  readonly output: Kind
}

/** Our own errors get the shard's number. Those of a user's stream are passed on as they are. */
function naming(index: number, error: unknown): unknown {
  if (!(error instanceof ArrayCodeError)) return error
  return new ArrayCodeError(
    error.code,
    `shard ${index}: ${error.message}`,
    'cause' in error ? { cause: error.cause } : undefined,
  )
}

/** The outputs of one call. Those that fail are dropped, and when too many have, the call's scope stops. */
export class Outputs<Kind extends Output = Output> {
  readonly failed: FailedShard[] = []
  private readonly writers = new Set<ShardWriter<Kind>>()
  private readonly discards: (Promise<void> | void)[] = []
  private firstError: unknown

  /** `quorum` is given if the caller chose how many of how many outputs are enough. */
  constructor(
    readonly scope: Scope,
    private readonly quorum?: { readonly minimum: number; readonly count: number },
    private readonly stallTimeout?: number,
  ) {}

  get live(): ShardWriter<Kind>[] {
    return [...this.writers].sort(byIndex)
  }

  add(writer: ShardWriter<Kind>): void {
    this.writers.add(writer)
  }

  /** Notes that a shard will not be written. */
  fail(index: number, error: unknown): void {
    if (this.scope.isStopped || this.failed.some((shard) => shard.index === index)) return
    if (this.failed.length === 0) this.firstError = error
    this.failed.push({ index, reason: messageOf(error) })
    this.failed.sort(byIndex)
    // Only now, since a stream may report another failure from within its abort.
    for (const writer of this.writers) if (writer.index === index) this.discard(writer, error)
    const { quorum, failed } = this
    // To write around a shard that is there would leave two sets under one name.
    if (!quorum || (error instanceof ArrayCodeError && error.code === 'ERR_EXISTS'))
      this.scope.stop(naming(index, error))
    else if (quorum.count - failed.length < quorum.minimum) {
      const lines = failed.map((shard) => printable(`shard ${shard.index}: ${shard.reason}`))
      const heading = `fewer than ${quorum.minimum} of ${quorum.count} shards could be written`
      this.scope.stop(new ArrayCodeError('ERR_IO', [heading, ...lines].join('\n  '), { cause: this.firstError }))
    }
  }

  /** Runs a step on every live output, and waits for all of them even if the scope stops. */
  async settle(step: (writer: ShardWriter<Kind>, position: number) => Promise<void>): Promise<void> {
    this.scope.check()
    await Promise.all(this.live.map((writer, i) => step(writer, i).catch((error) => this.fail(writer.index, error))))
    this.scope.check()
  }

  /** Runs a step on every live output, until the scope stops. An output that stalls in it has failed. */
  each(step: (writer: ShardWriter<Kind>, position: number, note?: NoteProgress) => Promise<void>): Promise<void> {
    const { scope, stallTimeout } = this
    if (stallTimeout === undefined) return scope.race(this.settle(step))
    return this.settle((writer, i) =>
      unlessStalled(stallTimeout, (note) => {
        if (writer.output.watcher) writer.output.watcher.note = note
        return scope.race(step(writer, i, note))
      }),
    )
  }

  /** Appends a stripe's record to each. */
  writeRecords(label: StripeLabel, chunkOf: (index: number) => Uint8Array): Promise<void> {
    const labels = writeLabels(
      label,
      this.live.map(({ index }) => index),
    )
    return this.each((writer, i, note) => {
      const record = [labels[i], chunkOf(writer.index), labels[i]]
      return note ? this.writeSlices(writer, record, note) : writer.output.write(record)
    })
  }

  /** Runs `work`, and then gives up whatever it has left unfinished. */
  async guard<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      this.scope.stop(error)
      for (const writer of this.writers) this.discard(writer, error)
      throw error
    } finally {
      await Promise.all(this.discards)
    }
  }

  private async writeSlices(writer: ShardWriter<Kind>, parts: Parts, note: NoteProgress): Promise<void> {
    for (let at = 0; at < totalLength(parts) && this.writers.has(writer); at += SLICE_BYTES) {
      await writer.output.write(sliceParts(parts, at, at + SLICE_BYTES))
      note()
    }
  }

  private discard(writer: ShardWriter<Kind>, reason: unknown): void {
    this.writers.delete(writer)
    const { stallTimeout } = this
    const discarding = writer.output.discard(reason)
    // It may wait for the very write that hangs, and then clears up whenever that ends.
    this.discards.push(
      discarding && stallTimeout ? unlessStalled(stallTimeout, () => discarding).catch(() => {}) : discarding,
    )
  }
}
