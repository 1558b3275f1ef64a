// A stripe's memory never moves and is never handed out again, so no view of it can come to show another stripe.
// A large stripe has a wasm machine to itself. Small ones share, since a browser allows only some dozens of wasm
// memories; such a machine is collected when its last stripe is.
import { FIRST_ADDRESS } from '../../base/backend/machine.js'
import { ArrayShards } from '../../base/backend/shards.js'
import { range } from '../../base/basics/numbers.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { Job } from '../programs/program.js'
import { InPlaceShards, type StripeShape, strideOf, type Workspace, workspaceSizeOf } from './in-place.js'
import { MAX_MACHINE_BYTES, type ProgramBackend } from './program-machine.js'
import { Runner } from './runner.js'
import { runThroughWindow } from './through-window.js'

const LARGEST_SHARED_STRIPE = 2 ** 21
const SHARED_STRIPE_BYTES = 2 ** 24
const SHARED_WORKSPACE = { programBytes: 2 ** 22, scratchBytes: 2 ** 23 }

interface Arena {
  readonly workspace: Workspace
  next: number
}

export interface StripeMemory {
  readonly shards: { readonly views: readonly Uint8Array[]; run(job: Job): void }
  /** Gives a large stripe's memory up, so that its views become empty. */
  release?(): void
}

let openArena: Arena | undefined

function createArena(
  backend: ProgramBackend,
  { programBytes, scratchBytes }: typeof SHARED_WORKSPACE,
  stripeBytes: number,
): Arena {
  const scratch = FIRST_ADDRESS + programBytes
  const runner = new Runner(backend.createMachine(scratch + scratchBytes + stripeBytes), FIRST_ADDRESS, programBytes)
  return { workspace: { runner, scratch, scratchBytes }, next: scratch + scratchBytes }
}

function inWasm(backend: ProgramBackend, shape: StripeShape, bytes: number): StripeMemory {
  if (bytes > LARGEST_SHARED_STRIPE) {
    const { workspace, next } = createArena(backend, workspaceSizeOf(shape), bytes)
    // Growing wasm memory, even by nothing, detaches its buffer.
    const release = (): void => void workspace.runner.machine.memory?.grow(0)
    return { shards: new InPlaceShards(backend, workspace, next, shape), release }
  }
  if (!openArena || openArena.next + bytes > openArena.workspace.runner.machine.bytes.length)
    openArena = createArena(backend, SHARED_WORKSPACE, SHARED_STRIPE_BYTES)
  openArena.next += bytes
  return { shards: new InPlaceShards(backend, openArena.workspace, openArena.next - bytes, shape) }
}

/** Its shards pass through the window. Even in JS that is quicker than a machine of its own, as `sumsIn` explains. */
function inPlainMemory(backend: ProgramBackend, shape: StripeShape, bytes: number): StripeMemory {
  const buffer = new ArrayBuffer(bytes)
  const views = range(shape.shards).map((shard) => new Uint8Array(buffer, shard * strideOf(shape), shape.shardSize))
  const arrays = new ArrayShards(views, shape.shardSize, shape.symbolSize)
  const release = (): void => void globalThis.structuredClone?.(buffer, { transfer: [buffer] })
  return {
    shards: { views, run: (job) => runThroughWindow(backend, job, arrays) },
    release: bytes > LARGEST_SHARED_STRIPE ? release : undefined,
  }
}

export function allocateShards(backend: ProgramBackend, shape: StripeShape): StripeMemory {
  const bytes = shape.shards * strideOf(shape)
  const { programBytes, scratchBytes } = workspaceSizeOf(shape)
  const size = FIRST_ADDRESS + programBytes + scratchBytes + bytes
  const advice = 'use several smaller stripes, or plain arrays'
  if (size > MAX_MACHINE_BYTES)
    throw new ArrayCodeError('ERR_LIMIT', `a stripe must fit in 4 GiB, but this one needs ${size} bytes; ${advice}`)
  let cause: unknown
  for (const place of backend.name === 'js' ? [inPlainMemory] : backend.fallback ? [inWasm, inPlainMemory] : [inWasm]) {
    try {
      return place(backend, shape, bytes)
    } catch (error) {
      cause = error
    }
  }
  throw new ArrayCodeError('ERR_LIMIT', `could not get ${size} bytes of memory for a stripe; ${advice}`, { cause })
}
