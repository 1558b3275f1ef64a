// Chooses between wasm and JS.
import { checkChoice } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Backend, Machine } from './machine.js'
import { fixedMemory } from './wasm/wasm-machine.js'
import { windowOf } from './window.js'

export const BACKEND_CHOICES = ['auto', 'wasm', 'js']

/** How to make the machines of both back ends. */
interface Kernels<M extends Machine> {
  js(buffer: ArrayBuffer): M
  wasm(module: WebAssembly.Module, memory: WebAssembly.Memory): M
  /** Throws where wasm or its SIMD is missing, or where compiling is forbidden. */
  compile(): WebAssembly.Module
}

/** Gives the function that turns the option `backend` into a back end. */
export function backendSelector<M extends Machine>(kernels: Kernels<M>): (name?: unknown) => Backend<M> {
  const js: Backend<M> = { name: 'js', createMachine: (bytes) => kernels.js(new ArrayBuffer(bytes)) }
  /** Compiled once for all codecs. A refusal is kept too: under a CSP, each attempt is reported as a violation. */
  let loaded: { auto: Backend<M>; wasm?: Backend<M>; cause?: unknown } | undefined

  function load(): NonNullable<typeof loaded> {
    try {
      const module = kernels.compile()
      const wasm: Backend<M> = { name: 'wasm', createMachine: (bytes) => kernels.wasm(module, fixedMemory(bytes)) }
      // Each wasm memory reserves some gigabytes of addresses, which a limit on the process may not allow.
      windowOf(wasm)
      return { auto: { ...wasm, fallback: js }, wasm }
    } catch (cause) {
      return { auto: js, cause }
    }
  }

  return (name = 'auto') => {
    if (checkChoice('backend', name, BACKEND_CHOICES) === 'js') return js
    loaded ??= load()
    const { auto, wasm, cause } = loaded
    if (name === 'auto') return auto
    if (wasm) return wasm
    const message = `WebAssembly with SIMD is missing or forbidden here, or can get no memory (${cause}); backend "auto" or "js" works`
    throw new ArrayCodeError('ERR_BACKEND', message, { cause })
  }
}
