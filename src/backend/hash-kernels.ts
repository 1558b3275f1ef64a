// Finds the XXH64 kernels that can reach a given buffer.
import type { Backend } from './machine.js'

/** The exports of assembly/xxh64.ts, on one machine's memory. */
export interface HashKernels {
  readonly words: Int32Array
  hashUpdate(state: number, start: number, length: number, before: number): void
  /** Wasm hands its 64 bits over as a signed number. */
  hashDigest(state: number, start: number, length: number, before: number): bigint
}

const kernelsByBuffer = new WeakMap<ArrayBufferLike, () => HashKernels>()

/** `undefined` unless the buffer is the memory of a wasm machine that belongs to this thread alone. */
export const hashKernelsFor = (buffer: ArrayBufferLike): HashKernels | undefined => kernelsByBuffer.get(buffer)?.()

/** Makes the machines of a wasm back end known to `hashKernelsFor`. `module` holds that back end's kernels. */
export function withHashKernels(backend: Backend, module: WebAssembly.Module): Backend {
  return {
    ...backend,
    createMachine(bytes) {
      const machine = backend.createMachine(bytes)
      const memory = machine.memory as WebAssembly.Memory
      let kernels: HashKernels | undefined
      kernelsByBuffer.set(memory.buffer, () => {
        if (kernels) return kernels
        const { hashUpdate, hashDigest } = new WebAssembly.Instance(module, { env: { memory } }).exports
        kernels = { words: new Int32Array(memory.buffer), hashUpdate, hashDigest } as HashKernels
        return kernels
      })
      return machine
    },
  }
}
