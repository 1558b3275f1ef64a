import { jsBackend } from '../../optimiser/backend/js/machine.js'
import { compileKernels } from '../../optimiser/backend/wasm/kernels.js'
import { checkChoice } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Backend } from './machine.js'
import { wasmBackend } from './wasm/machine.js'
import { runnerFor } from './window.js'

export const BACKEND_CHOICES = ['auto', 'wasm', 'js']

/** Compiled once for all codecs. A refusal is kept too: under a CSP, each attempt is reported as a violation. */
let wasm: { backend?: Backend; cause?: unknown } | undefined

function loadWasm(): NonNullable<typeof wasm> {
  try {
    const backend = wasmBackend(compileKernels())
    // Each wasm memory reserves some gigabytes of addresses, which a limit on the process may not allow.
    runnerFor(backend)
    return { backend }
  } catch (cause) {
    return { cause }
  }
}

export function selectBackend(name: unknown = 'auto'): Backend {
  if (checkChoice('backend', name, BACKEND_CHOICES) === 'js') return jsBackend
  wasm ??= loadWasm()
  if (wasm.backend || name === 'auto') return wasm.backend ?? jsBackend
  const message = `WebAssembly with SIMD is missing or forbidden here, or can get no memory (${wasm.cause}); backend "auto" or "js" works`
  throw new ArrayCodeError('ERR_BACKEND', message, { cause: wasm.cause })
}
