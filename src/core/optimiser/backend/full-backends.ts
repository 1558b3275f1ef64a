// The back ends with all kernels.
import { backendSelector } from '../../base/backend/backend-selector.js'
import { wasmMachine } from '../../base/backend/wasm/wasm-machine.js'
import { jsProgramMachine } from './js/js-program-machine.js'
import type { ProgramMachine } from './program-machine.js'
import { compileKernels } from './wasm/all-kernels.js'

/** The wasm kernels include those of assembly/xxh64.ts. */
export interface HashingMachine extends ProgramMachine {
  hashUpdate(state: number, start: number, length: number, before: number): void
  /** Wasm hands its 64 bits over as a signed number. */
  hashDigest(state: number, start: number, length: number, before: number): bigint
}

/** The wasm machines that belong to this thread alone, so that bytes can be hashed where they lie. */
export const machinesByBuffer = /* @__PURE__ */ new WeakMap<ArrayBufferLike, HashingMachine>()

export const selectBackend = /* @__PURE__ */ backendSelector<ProgramMachine>({
  js: jsProgramMachine,
  compile: compileKernels,
  wasm(module, memory) {
    const machine = wasmMachine<HashingMachine>(module, memory)
    machinesByBuffer.set(memory.buffer, machine)
    return machine
  },
})
