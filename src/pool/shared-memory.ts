// Memory that the threads of a pool share, and the machines on it.
import { fixedMemory, wasmMachine } from '../core/base/backend/wasm/wasm-machine.js'
import type { BackendName } from '../core/base/options/types.js'
import { jsProgramMachine } from '../core/optimiser/backend/js/js-program-machine.js'
import type { ProgramMachine } from '../core/optimiser/backend/program-machine.js'
import { kernelBytes } from '../core/optimiser/backend/wasm/all-kernels.js'

/** Memory that several threads can each run a machine on. The kernels keep no state in it. */
export type SharedMemory = WebAssembly.Memory | SharedArrayBuffer

/** In the module's import section, the flags of the memory's limits follow its name and kind. */
const MEMORY_IMPORT = '\x06memory\x02'
const SHARED_FLAG = 0x02

/** Browsers let only cross-origin isolated pages send shared memory to a worker. */
export const canShareMemory = (): boolean =>
  typeof SharedArrayBuffer === 'function' && globalThis.crossOriginIsolated !== false

export function createSharedMemory(backend: BackendName, bytes: number): SharedMemory {
  return backend === 'js' ? new SharedArrayBuffer(bytes) : fixedMemory(bytes, true)
}

export const bufferOf = (memory: SharedMemory): ArrayBufferLike => ('buffer' in memory ? memory.buffer : memory)

/** A module takes either shared or unshared memories, and differs in just one bit for that. */
function compileSharedKernels(): WebAssembly.Module {
  const bytes = kernelBytes()
  const start = bytes.findIndex((_, at) => [...MEMORY_IMPORT].every((char, i) => bytes[at + i] === char.charCodeAt(0)))
  bytes[start + MEMORY_IMPORT.length] |= SHARED_FLAG
  return new WebAssembly.Module(bytes)
}

let sharedKernels: WebAssembly.Module | undefined

export function sharedMachine(memory: SharedMemory): ProgramMachine {
  if (!('buffer' in memory)) return jsProgramMachine(memory)
  sharedKernels ??= compileSharedKernels()
  return wasmMachine(sharedKernels, memory)
}
