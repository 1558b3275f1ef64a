// The script of every worker, in Node and in browsers.
import workerpool from 'workerpool'
import { InPlaceShards, type Workspace } from '../backend/in-place.js'
import { Runner } from '../backend/runner.js'
import { sharedMachine } from '../backend/shared-memory.js'
import { createEngine, type Engine, runOnArrays } from '../codec/engine.js'
import type { WorkerMethods } from './messages.js'

let engine: Engine
const workspaces = new Map<number, Workspace>()

const methods: Omit<WorkerMethods, 'runArrays'> = {
  configure(options) {
    engine = createEngine(options)
  },

  attach(memoryId, memory, { start, programBytes, scratchBytes }) {
    const runner = new Runner(sharedMachine(memory), start, programBytes)
    workspaces.set(memoryId, { runner, scratch: start + programBytes, scratchBytes })
  },

  runShared({ lost, wanted }, { memoryId, base, shape, from, to }) {
    const shards = new InPlaceShards(engine.backend, workspaces.get(memoryId) as Workspace, base, shape)
    shards.run(engine.programs.rebuild(lost, wanted), from, to)
  },
}

function runArrays(...[{ lost, wanted }, arrays, moved]: Parameters<WorkerMethods['runArrays']>): unknown {
  runOnArrays(engine, engine.programs.rebuild(lost, wanted), arrays, (arrays[wanted[0]] as Uint8Array).length)
  return new workerpool.Transfer(moved, [moved])
}

workerpool.worker({ ...methods, runArrays })
