// All that storage uses of the core. The command may also use base/basics and base/options.
import { FIRST_ADDRESS } from './base/backend/machine.js'
import type { Shards } from './base/backend/shards.js'
import { windowOf, windowStart } from './base/backend/window.js'
import type { Codec } from './codec/codec-types.js'
import { engineOf } from './codec/full-codec.js'
import { type HashingMachine, selectBackend } from './optimiser/backend/full-backends.js'

export { BACKEND_CHOICES } from './base/backend/backend-selector.js'
export type { Machine } from './base/backend/machine.js'
export type { Shards } from './base/backend/shards.js'
export type { Bytes } from './base/basics/bytes.js'
export { now } from './base/basics/clock.js'
export { missingFrom, range, roundDown, roundUp } from './base/basics/numbers.js'
export { classOf, withoutSecrets } from './base/basics/text.js'
export { VECTOR_BYTES } from './base/basics/vectors.js'
export { checkApart, checkList } from './base/codec/arguments.js'
export * from './base/options/check.js'
export * from './base/options/errors.js'
export { MAX_PARITY_SHARDS } from './base/options/shape.js'
export type * from './base/options/types.js'
export type { Codec, RepairPlan, Stripe } from './codec/codec-types.js'
export { createCodec } from './codec/full-codec.js'
export { fitsCauchy } from './families/definitions/cauchy.js'
export { families } from './families/definitions/index.js'
export { type HashingMachine, machinesByBuffer } from './optimiser/backend/full-backends.js'

/** 32 bytes of any machine, for the state of a hash. They are scratch memory of fused code, which keeps nothing there. */
export const HASH_STATE = FIRST_ADDRESS

/** `codec.reconstruct` with no checks, on shards that see each byte while it lies in the window. Both lists are sorted. */
export const rebuildThrough = (
  codec: Codec,
  shards: Shards,
  lost: readonly number[],
  wanted: readonly number[],
): void => engineOf(codec).rebuild(shards, lost, wanted)

/** The wasm machine with the window, and where that starts; or `undefined` without wasm. */
export function hashWindow(): { machine: HashingMachine; start: number } | undefined {
  const backend = selectBackend()
  if (backend.name === 'js') return undefined
  const machine = windowOf(backend) as HashingMachine
  return { machine, start: windowStart(machine) }
}
