// Turns web and Node streams into the outputs that shards are written to.
import { type Bytes, concat } from '../../core/basics/parts.js'
import { inBackground } from '../../core/basics/tasks.js'
import { checkArgument } from '../../core/options/check.js'
import type { Outputs } from '../sets/write/outputs.js'
import type { Output } from '../stores/types.js'
import type { NodeWritable, ShardOutput } from './types.js'

type NumberedOutputs = readonly (readonly [index: number, stream: ShardOutput | null | undefined])[]

type Fail = (error: unknown) => void

const isWebStream = (stream: unknown): stream is WritableStream<Bytes> =>
  typeof (stream as WritableStream | undefined)?.getWriter === 'function'

const isNodeWritable = (stream: unknown): stream is NodeWritable =>
  ['write', 'end', 'destroy', 'on'].every((method) => typeof Object(stream)[method] === 'function')

function webOutput(stream: WritableStream<Bytes>, fail: Fail): Output {
  const writer = stream.getWriter()
  writer.closed.catch(fail)
  return {
    write: (parts) => writer.write(concat(parts)),
    finish: () => writer.close().then(() => writer.releaseLock()),
    discard(reason) {
      // Not awaited: an abort waits for the write under way, which may be the very thing that is stuck.
      inBackground(writer.abort(reason))
      writer.releaseLock()
    },
  }
}

function nodeOutput(stream: NodeWritable, fail: Fail): Output {
  let isFinished = false
  let rejectStep: Fail | undefined
  const breakOff: Fail = (error) => {
    if (isFinished) return
    rejectStep?.(error)
    fail(error)
  }
  const state = stream as { destroyed?: boolean; errored?: unknown; writableFinished?: boolean }
  const noteClosing = (): void => {
    if (!state.writableFinished || !rejectStep) breakOff(state.errored ?? new Error('the output was closed early'))
  }
  stream.on('error', breakOff)
  stream.on('close', noteClosing)
  if (state.destroyed) queueMicrotask(noteClosing)
  // A stream that is destroyed may never call back.
  const step = (start: (done: (error?: unknown) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      rejectStep = reject
      start((error) => (error ? reject(state.errored ?? error) : resolve()))
    })
  return {
    write: (parts) => step((done) => stream.write(concat(parts), done)),
    finish: () =>
      step((done) =>
        stream.end((error) => {
          isFinished = !error
          done(error)
        }),
      ),
    discard(reason) {
      if (!isFinished) stream.destroy(reason instanceof Error ? reason : new Error(String(reason)))
    },
  }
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
export function attach(outputs: Outputs, streams: NumberedOutputs): void {
  for (const [index, stream] of streams) {
    const fail: Fail = (error) => outputs.fail(index, error)
    if (stream) outputs.add({ index, output: isWebStream(stream) ? webOutput(stream, fail) : nodeOutput(stream, fail) })
  }
  for (const [index, stream] of streams) if (!stream) outputs.fail(index, new Error('no output was given'))
}
