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

export const selectBackend = /* @__PURE__ */ backendSelector<ProgramMachine>({
  js: jsProgramMachine,
  compile: compileKernels,
  wasm: wasmMachine<HashingMachine>,
})
