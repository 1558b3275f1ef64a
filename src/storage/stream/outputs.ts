// Turns web and Node streams into the outputs that shards are written to. For Node's, it heeds the events that `pipe` does.
import { type Bytes, checkArgument } from '../../core/internal.js'
import { concat } from '../runtime/parts.js'
import { inBackground } from '../runtime/scope.js'
import { sinkOutputs } from '../stores/http/sink.js'
import type { Output } from '../stores/store.js'
import type { Outputs } from '../write/outputs.js'
import type { NodeWritable, ShardOutput } from './types.js'

/** What only some streams have. */
interface State {
  readonly destroyed?: boolean
  readonly errored?: unknown
  readonly writable?: boolean
  readonly writableFinished?: boolean
  /** That of a response over HTTP/2. */
  readonly stream?: unknown
}

function nodeOutput(stream: NodeWritable, fail: (error: unknown) => void): Output {
  const state = stream as State
  let isFull = false
  let phase: 'writing' | 'ending' | 'finished' = 'writing'
  let failure: { readonly error: unknown } | undefined
  let wake = (): void => {}

  const breakOff = (error: unknown): void => {
    if (failure || phase === 'finished') return
    failure = { error }
    wake()
    fail(error)
  }
  const closedEarly = (): void => breakOff(state.errored ?? new Error('the output was closed early'))
  const noteEnd = (isWhole: boolean | undefined): void => {
    if (phase !== 'ending' || !isWhole || state.errored) closedEarly()
    else phase = 'finished'
    wake()
  }
  const until = async (isDone: () => boolean): Promise<void> => {
    while (!failure && !isDone()) await new Promise<void>((resolve) => (wake = resolve))
    if (failure) throw failure.error
  }

  stream.on('error', breakOff)
  stream.on('finish', () => noteEnd(true))
  stream.on('close', () => noteEnd(state.writableFinished))
  stream.on('drain', () => {
    isFull = false
    wake()
  })
  // If its peer resets it without an error, an HTTP/2 stream emits only this.
  for (const each of [stream, Object(state.stream)]) if ('rstCode' in each) each.on('aborted', closedEarly)
  if (state.destroyed ?? state.writable === false) void Promise.resolve().then(closedEarly)

  return {
    async write(parts) {
      isFull = true
      if (stream.write(concat(parts), (error) => error && breakOff(state.errored ?? error)) !== false) isFull = false
      await until(() => !isFull)
    },
    async finish() {
      phase = 'ending'
      stream.end()
      await until(() => phase === 'finished')
    },
    discard(reason) {
      if (phase === 'finished') return
      // Some streams emit the error from within `destroy`, and that is no second failure.
      failure ??= { error: reason }
      wake()
      stream.destroy(reason instanceof Error ? reason : new Error(String(reason)))
    },
  }
}

type NumberedOutputs = readonly (readonly [index: number, stream: ShardOutput | null | undefined])[]

type Fail = (error: unknown) => void

const isWebStream = (stream: unknown): stream is WritableStream<Bytes> =>
  typeof (stream as WritableStream | undefined)?.getWriter === 'function'

const isNodeWritable = (stream: unknown): stream is NodeWritable =>
  ['write', 'end', 'destroy', 'on'].every((method) => typeof Object(stream)[method] === 'function')

function webOutput(stream: WritableStream<Bytes>, fail: Fail): Output {
  const writer = stream.getWriter()
  writer.closed.catch(fail)
  const sink = sinkOutputs.get(stream)
  return {
    unseenBytes: sink?.unseenBytes,
    progress: sink?.progress,
    write: sink?.write ?? ((parts) => writer.write(concat(parts))),
    finish: () => writer.close().then(() => writer.releaseLock()),
    discard(reason) {
      // Not awaited: an abort waits for the write under way, which may be the very thing that is stuck.
      inBackground(writer.abort(reason))
      writer.releaseLock()
      return sink?.discard(reason)
    },
  }
}

/** An error that nobody hears ends the process, so it listens even if the arguments are then refused. */
export function hearErrors(outputs: unknown): void {
  const isList = typeof outputs === 'object' && outputs !== null && !ArrayBuffer.isView(outputs)
  for (const stream of isList && !isNodeWritable(outputs) ? Object.values(outputs) : [outputs])
    if (isNodeWritable(stream)) stream.on('error', () => {})
}

/** With `mayBeNull`, an output may be left out. */
export function checkOutputs(streams: NumberedOutputs, mayBeNull: boolean): void {
  const seen = new Set<unknown>()
  for (const [index, stream] of streams) {
    if (mayBeNull && (stream === null || stream === undefined)) continue
    const isFree = (isWebStream(stream) ? !stream.locked : isNodeWritable(stream)) && !seen.has(stream)
    checkArgument(isFree, `outputs[${index}]`, "a WritableStream that is not in use, or Node's Writable", stream)
    seen.add(stream)
  }
}

/** Takes the streams over. From now on, one that fails is noticed at once. */
export function attach(outputs: Outputs, streams: NumberedOutputs): Outputs {
  for (const [index, stream] of streams) {
    const fail: Fail = (error) => outputs.fail(index, error)
    if (stream) outputs.add({ index, output: isWebStream(stream) ? webOutput(stream, fail) : nodeOutput(stream, fail) })
  }
  for (const [index, stream] of streams) if (!stream) outputs.fail(index, new Error('no output was given'))
  return outputs
}
