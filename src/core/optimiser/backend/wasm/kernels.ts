import { kernelsHex } from './generated/kernels.js'

interface HexReaders {
  readonly Buffer?: { from(text: string, encoding: 'hex'): Uint8Array<ArrayBuffer> }
  readonly Uint8Array: { fromHex?(text: string): Uint8Array<ArrayBuffer> }
}

export function kernelBytes(): Uint8Array<ArrayBuffer> {
  const hex = kernelsHex()
  // The loop below runs once, and so mostly in the interpreter: it takes several times as long as compiling does.
  const host = globalThis as unknown as HexReaders
  const decoded = host.Uint8Array.fromHex?.(hex) ?? host.Buffer?.from(hex, 'hex')
  if (decoded) return decoded
  const digits = new TextEncoder().encode(hex)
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
