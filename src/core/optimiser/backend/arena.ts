import { type Backend, FIRST_ADDRESS, MAX_MACHINE_BYTES } from '../../base/backend/machine.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import { InPlaceShards, type StripeShape, strideOf, type Workspace, workspaceSizeOf } from './in-place.js'
import { Runner } from './runner.js'

// A stripe's memory never moves and is never handed out again, so no view of it can come to show another stripe.
// A large stripe has a machine to itself. Small ones share, since a browser allows only some dozens of wasm memories;
// such a machine is collected when its last stripe is.

const LARGEST_SHARED_STRIPE = 2 ** 21
const SHARED_STRIPE_BYTES = 2 ** 24
const SHARED_WORKSPACE = { programBytes: 2 ** 22, scratchBytes: 2 ** 23 }

interface Arena {
  readonly workspace: Workspace
  next: number
}

const openArenas = new Map<Backend, Arena>()

function createArena(
  backend: Backend,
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

export function allocateShards(backend: Backend, shape: StripeShape): { shards: InPlaceShards; release(): void } {
  const bytes = shape.shards * strideOf(shape)
  if (bytes > LARGEST_SHARED_STRIPE) {
    const { workspace, next } = createArena(backend, workspaceSizeOf(shape), bytes)
    return {
      shards: new InPlaceShards(backend, workspace, next, shape),
      release: () => workspace.runner.machine.detach(),
    }
  }
  let arena = openArenas.get(backend)
  if (!arena || arena.next + bytes > arena.workspace.runner.machine.bytes.length) {
    arena = createArena(backend, SHARED_WORKSPACE, SHARED_STRIPE_BYTES)
    openArenas.set(backend, arena)
  }
  arena.next += bytes
  return { shards: new InPlaceShards(backend, arena.workspace, arena.next - bytes, shape), release: () => {} }
}
