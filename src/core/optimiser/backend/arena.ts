// A stripe's memory never moves and is never handed out again, so no view of it can come to show another stripe.
// A large stripe has a machine to itself. Small ones share, since a browser allows only some dozens of wasm memories;
// such a machine is collected when its last stripe is.
import { FIRST_ADDRESS } from '../../base/backend/machine.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import { InPlaceShards, type StripeShape, strideOf, type Workspace, workspaceSizeOf } from './in-place.js'
import type { ProgramMachine } from './machine.js'
import { MAX_MACHINE_BYTES, type ProgramBackend } from './machine.js'
import { Runner } from './runner.js'

const LARGEST_SHARED_STRIPE = 2 ** 21
const SHARED_STRIPE_BYTES = 2 ** 24
const SHARED_WORKSPACE = { programBytes: 2 ** 22, scratchBytes: 2 ** 23 }

interface Arena {
  readonly workspace: Workspace
  next: number
}

const openArenas = /* @__PURE__ */ new Map<string, Arena>()

function createArena(
  backend: ProgramBackend,
  { programBytes, scratchBytes }: typeof SHARED_WORKSPACE,
  stripeBytes: number,
): Arena {
  const scratch = FIRST_ADDRESS + programBytes
  const size = scratch + scratchBytes + stripeBytes
  const advice = 'use several smaller stripes, or plain arrays'
  if (size > MAX_MACHINE_BYTES) {
    throw new ArrayCodeError('ERR_LIMIT', `a stripe must fit in 4 GiB, but this one needs ${size} bytes; ${advice}`)
  }
  try {
    const runner = new Runner(backend.createMachine(size), FIRST_ADDRESS, programBytes)
    return { workspace: { runner, scratch, scratchBytes }, next: scratch + scratchBytes }
  } catch (cause) {
    throw new ArrayCodeError('ERR_LIMIT', `could not get ${size} bytes of memory for a stripe; ${advice}`, { cause })
  }
}

/** Gives the memory up, so that views of it become empty. Growing wasm memory, even by nothing, does that. */
function detach({ memory, bytes: { buffer } }: ProgramMachine): void {
  if (memory) memory.grow(0)
  else globalThis.structuredClone?.(buffer, { transfer: [buffer] })
}

export function allocateShards(
  backend: ProgramBackend,
  shape: StripeShape,
): { shards: InPlaceShards; release(): void } {
  const bytes = shape.shards * strideOf(shape)
  if (bytes > LARGEST_SHARED_STRIPE) {
    const { workspace, next } = createArena(backend, workspaceSizeOf(shape), bytes)
    return {
      shards: new InPlaceShards(backend, workspace, next, shape),
      release: () => detach(workspace.runner.machine),
    }
  }
  let arena = openArenas.get(backend.name)
  if (!arena || arena.next + bytes > arena.workspace.runner.machine.bytes.length) {
    arena = createArena(backend, SHARED_WORKSPACE, SHARED_STRIPE_BYTES)
    openArenas.set(backend.name, arena)
  }
  arena.next += bytes
  return { shards: new InPlaceShards(backend, arena.workspace, arena.next - bytes, shape), release: () => {} }
}
