// The only file that knows @assemblyscript/loader, which upstream has deprecated.
import { instantiateSync } from '@assemblyscript/loader'
import { type HashKernels, hashKernelsByBuffer } from '../../../optimiser/backend/hash-kernels.js'
import { isSharedBuffer } from '../../basics/parts.js'
import type { Backend, Machine } from '../machine.js'

const PAGE_BYTES = 65536

/** A machine's memory never grows, so views of it stay valid. */
export function fixedMemory(bytes: number, shared: boolean = false): WebAssembly.Memory {
  const pages = Math.ceil(bytes / PAGE_BYTES)
  return new WebAssembly.Memory({ initial: pages, maximum: pages, shared })
}

type Kernels = Pick<Machine, 'run' | 'runSchedule' | 'couple' | 'respace'> &
  Omit<HashKernels, 'words'> & { isZero(start: number, length: number): number }

export function wasmMachine(module: WebAssembly.Module, memory: WebAssembly.Memory): Machine {
  const { instance } = instantiateSync(module, { env: { memory } })
  const { run, runSchedule, couple, respace, isZero, hashUpdate, hashDigest } = instance.exports as unknown as Kernels
  const words = new Int32Array(memory.buffer)
  const isShared = isSharedBuffer(memory.buffer)
  if (!isShared) hashKernelsByBuffer.set(memory.buffer, { words, hashUpdate, hashDigest })
  return {
    bytes: new Uint8Array(memory.buffer),
    words,
    memory,
    isShared,
    run,
    runSchedule,
    couple,
    respace,
    isZero: (start, length) => isZero(start, length) !== 0,
    // Growing, even by nothing, detaches the old buffer.
    detach: () => memory.grow(0),
  }
}

export function wasmBackend(module: WebAssembly.Module): Backend {
  return { name: 'wasm', createMachine: (bytes) => wasmMachine(module, fixedMemory(bytes)) }
}
