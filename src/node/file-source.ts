import { type FileHandle, open, stat } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { demand } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { type Parts, sliceParts, totalLength } from '../stream/parts.js'
import type { ShardSource } from '../stream/types.js'
import { systemReason } from './io-error.js'

const IDLE_MILLISECONDS = 20

export function toPath(name: string, path: string | URL): string {
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path)
  demand(typeof path === 'string' && path !== '', name, 'a path', path)
  return path as string
}

/** Reads until `into` is full or the file ends. */
export async function readFully(handle: FileHandle, into: Parts, offset: number): Promise<number> {
  const length = totalLength(into)
  let filled = 0
  while (filled < length) {
    const { bytesRead } = await handle.readv(sliceParts(into, filled), offset + filled)
    if (bytesRead === 0) break
    filled += bytesRead
  }
  return filled
}

function giveUp(cause: unknown): never {
  throw new ArrayCodeError('ERR_SOURCE', systemReason(cause), { cause })
}

/** Keeps its file open only while reads keep coming, so that callers have nothing to close. */
export class FileSource implements ShardSource {
  readonly name: string
  private handle: Promise<FileHandle> | undefined
  private readers = 0
  private idleTimer: NodeJS.Timeout | undefined

  constructor(path: string) {
    this.name = path
  }

  async size(): Promise<number> {
    const stats = await stat(this.name).catch(giveUp)
    // Opening a named pipe would wait for ever.
    return stats.isFile() ? stats.size : giveUp(new Error('not a regular file'))
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    clearTimeout(this.idleTimer)
    this.readers++
    try {
      this.handle ??= open(this.name, 'r').catch(giveUp)
      return await readFully(await this.handle, [into], offset)
    } finally {
      if (--this.readers === 0) this.idleTimer = setTimeout(() => this.close(), IDLE_MILLISECONDS).unref()
    }
  }

  /** Closes the file now, unless it is being read. */
  async close(): Promise<void> {
    if (this.readers > 0) return
    const { handle } = this
    this.handle = undefined
    // Nothing was written, so a failure to close loses nothing.
    await handle?.then((file) => file.close()).catch(() => {})
  }
}

/** A shard file on disk. It opens the file when it is read and closes it when idle. */
export function fileSource(path: string | URL): ShardSource {
  return new FileSource(toPath('path', path))
}
