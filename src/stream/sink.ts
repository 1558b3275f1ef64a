import { type StripeLabel, writeLabels } from '../format/label.js'
import { demand } from '../options/check.js'
import { concat, type Parts } from './parts.js'
import { abortable, inBackground } from './tasks.js'

/** Appends `parts` to some output. They are only lent: their memory is used again once the promise has settled. */
export type Sink = (parts: Parts) => Promise<void>

/** Where one shard is to be written. */
export interface ShardSink {
  readonly index: number
  readonly write: Sink
}

/** Appends a stripe's record to each sink; `chunks[i]` is for `sinks[i]`. */
export async function writeRecords(
  sinks: readonly ShardSink[],
  label: StripeLabel,
  chunks: readonly Uint8Array[],
): Promise<void> {
  const indices = sinks.map(({ index }) => index)
  await Promise.all(writeLabels(label, indices).map((bytes, i) => sinks[i].write([bytes, chunks[i], bytes])))
}

/** Lends the streams to `work` as sinks. Closes them if it succeeds, and aborts them if not. */
export async function withWritables<T>(
  outputs: readonly (readonly [number, WritableStream<Uint8Array>])[],
  signal: AbortSignal | undefined,
  work: (sinks: ShardSink[]) => Promise<T>,
): Promise<T> {
  for (const [position, [index, stream]] of outputs.entries()) {
    const isFree = typeof stream?.getWriter === 'function' && !stream.locked
    const isFirstUse = outputs.findIndex(([, other]) => other === stream) === position
    demand(isFree && isFirstUse, `outputs[${index}]`, 'a WritableStream that is not in use', stream)
  }
  const writers = outputs.map(([, stream]) => stream.getWriter())
  try {
    const result = await work(
      outputs.map(([index], i) => ({ index, write: (parts) => writers[i].write(concat(parts)) })),
    )
    await abortable(Promise.all(writers.map((writer) => writer.close())), signal)
    return result
  } catch (error) {
    // Not awaited: an abort waits for the write under way, which may be the very thing that is stuck.
    for (const writer of writers) inBackground(writer.abort(error))
    throw error
  } finally {
    for (const writer of writers) writer.releaseLock()
  }
}
