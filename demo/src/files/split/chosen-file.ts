const FNV_BASIS = 0x811c9dc5
const FNV_PRIME = 0x01000193

/** One reading of a file that may have changed on disk. Chromium then refuses to read it, but Firefox reads on. */
export class ChosenFile {
  /** Of the bytes read so far. It need only tell an edit, so it is cheap and not strong. */
  fingerprint = FNV_BASIS
  /** Why the reading failed, in the page's words. The browser's own can be as far off as "network error". */
  fault: Error | undefined

  /** `expected` is the fingerprint of an earlier reading, if one has ended. */
  constructor(
    private readonly file: File,
    private readonly expected: number | undefined,
  ) {}

  async *pieces(): AsyncGenerator<Uint8Array> {
    const reader = this.file.stream().getReader()
    const unreadable = (): never =>
      this.fail('cannot be read: it has changed or moved since it was chosen, or is locked')
    const next = (): Promise<ReadableStreamReadResult<Uint8Array>> => reader.read().catch(unreadable)
    let length = 0
    try {
      for (let piece = await next(); !piece.done; piece = await next()) {
        length += piece.value.length
        this.fingerprint = mixed(this.fingerprint, piece.value)
        yield piece.value
      }
    } finally {
      reader.cancel().catch(() => {})
    }
    // Chromium looks at the file's time only when a read begins.
    await this.file.slice(0, 1).arrayBuffer().catch(unreadable)
    const isSame = length === this.file.size && this.fingerprint === (this.expected ?? this.fingerprint)
    if (!isSame) this.fail('has changed since it was chosen')
  }

  private fail(cause: string): never {
    this.fault = new Error(`${this.file.name} ${cause}. Choose it again.`)
    throw this.fault
  }
}

function mixed(start: number, bytes: Uint8Array): number {
  let hash = start
  for (let i = 0; i < bytes.length; i++) hash = Math.imul(hash ^ bytes[i], FNV_PRIME)
  return hash
}
