// Reads the text in which the build inlines the kernels.

interface HexReaders {
  readonly Buffer?: { from(text: string, encoding: 'hex'): Uint8Array<ArrayBuffer> }
  readonly Uint8Array: { fromHex?(text: string): Uint8Array<ArrayBuffer> }
}

export function fromHex(hex: string): Uint8Array<ArrayBuffer> {
  // The loop below runs once, and so mostly in the interpreter: it takes several times as long as compiling does.
  const host = globalThis as unknown as HexReaders
  const decoded = host.Uint8Array.fromHex?.(hex) ?? host.Buffer?.from(hex, 'hex')
  if (decoded) return decoded
  const bytes = new Uint8Array(hex.length / 2)
  for (let i = 0; i < bytes.length; i++) {
    const high = hex.charCodeAt(2 * i)
    const low = hex.charCodeAt(2 * i + 1)
    bytes[i] = ((high + 9 * (high >> 6)) << 4) | ((low + 9 * (low >> 6)) & 15)
  }
  return bytes
}
