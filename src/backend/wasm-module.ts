import { KERNELS_HEX } from './generated/kernels.js'

export function kernelBytes(): Uint8Array<ArrayBuffer> {
  const digits = new TextEncoder().encode(KERNELS_HEX)
  const bytes = new Uint8Array(digits.length / 2)
  for (let i = 0; i < bytes.length; i++) {
    const high = digits[2 * i]
    const low = digits[2 * i + 1]
    bytes[i] = ((high + 9 * (high >> 6)) << 4) | ((low + 9 * (low >> 6)) & 15)
  }
  return bytes
}

/** Throws where wasm or its SIMD is missing, or where compiling is forbidden. */
export function compileKernels(): WebAssembly.Module {
  return new WebAssembly.Module(kernelBytes())
}
