// Makes a machine of compiled kernels. The only file that knows @assemblyscript/loader, which upstream has deprecated.
import { instantiateSync } from '@assemblyscript/loader'
import type { Machine } from '../machine.js'

const PAGE_BYTES = 65536

/** A machine's memory never grows, so views of it stay valid. */
export function fixedMemory(bytes: number, shared: boolean = false): WebAssembly.Memory {
  const pages = Math.ceil(bytes / PAGE_BYTES)
  return new WebAssembly.Memory({ initial: pages, maximum: pages, shared })
}

/** `M` names the kernels that the module exports. */
export function wasmMachine<M extends Machine>(module: WebAssembly.Module, memory: WebAssembly.Memory): M {
  const { exports } = instantiateSync(module, { env: { memory } }).instance
  return { bytes: new Uint8Array(memory.buffer), words: new Int32Array(memory.buffer), memory, ...exports } as M
}
