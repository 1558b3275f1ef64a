// The script of every worker, in Node and in browsers.

import { rebuildArrays } from '../core/base/codec/coding.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import { createEngine, type FullEngine } from '../core/codec/full-engine.js'
import { InPlaceShards, type Workspace } from '../core/optimiser/backend/in-place.js'
import { Runner } from '../core/optimiser/backend/runner.js'
import { rebuildJob } from '../core/optimiser/policy.js'
import type { Answer, Question, WorkerMethods } from './messages.js'
import { sharedMachine } from './shared-memory.js'

/** In Node, the text before this script defines it. */
declare const parentPort: MessagePort | undefined

let engine: FullEngine
const workspaces = new Map<number, Workspace>()

const methods: WorkerMethods = {
  configure(options) {
    engine = createEngine(options)
  },

  attach(memoryId, memory, { start, programBytes, scratchBytes }) {
    const runner = new Runner(sharedMachine(memory), start, programBytes)
    workspaces.set(memoryId, { runner, scratch: start + programBytes, scratchBytes })
  },

  runShared({ lost, wanted }, { memoryId, base, shape, from, to }) {
    const shards = new InPlaceShards(engine.backend, workspaces.get(memoryId) as Workspace, base, shape)
    shards.run(rebuildJob(engine, to - from, lost, wanted), from, to)
  },

  runArrays({ lost, wanted }, arrays, moved) {
    rebuildArrays(engine, arrays, lost, wanted)
    return moved
  },
}

const port = typeof parentPort === 'undefined' ? (globalThis as unknown as MessagePort) : parentPort
const answer = (message: Answer, transfer: ArrayBuffer[] = []): void => port.postMessage(message, transfer)

port.addEventListener('message', ({ data }: MessageEvent<Question>) => {
  try {
    const result = (methods[data.method] as (...params: unknown[]) => ArrayBuffer | undefined)(...data.params)
    answer({ result }, result && [result])
  } catch (error) {
    answer({ error, code: error instanceof ArrayCodeError ? error.code : undefined })
  }
})
port.addEventListener('messageerror', () => answer({ error: new Error('a job could not be received') }))
port.start?.()
