import { upTo } from '../lists.js'

/** A file being written. It can be had once the stream has been closed. */
interface Output {
  readonly stream: WritableStream<Uint8Array>
  finish(name: string): Promise<File>
  /** An open file would keep its folder from being removed. */
  release?(): void
}

/** Without a type, browsers add an extension of their own to a download. */
const BINARY = { type: 'application/octet-stream' }

const NO_ROOM = 'The browser has no more room for this site. Free some disk space, or reload to drop earlier results.'

/** Only workers have this, so the DOM's types lack it. */
interface WorkerFileHandle {
  createSyncAccessHandle(): Promise<{ write(bytes: Uint8Array): number; close(): void }>
}

async function diskOutput(folder: string, index: number, onFull: () => void): Promise<Output> {
  const directory = await (await navigator.storage.getDirectory()).getDirectoryHandle(folder, { create: true })
  const handle = await directory.getFileHandle(String(index), { create: true })
  const access = await (handle as unknown as WorkerFileHandle).createSyncAccessHandle()
  const release = (): void => access.close()
  function write(bytes: Uint8Array): void {
    try {
      if (access.write(bytes) !== bytes.length) throw new DOMException(NO_ROOM, 'QuotaExceededError')
    } catch (error) {
      if ((error as Error).name === 'QuotaExceededError') onFull()
      throw error
    }
  }
  return {
    stream: new WritableStream({ write, close: release }),
    finish: async (name) => new File([await handle.getFile()], name, BINARY),
    release,
  }
}

function blobOutput(): Output {
  const parts: Blob[] = []
  return {
    stream: new WritableStream({ write: (bytes) => void parts.push(new Blob([bytes as Uint8Array<ArrayBuffer>])) }),
    finish: async (name) => new File(parts, name, BINARY),
  }
}

/**
 * Makes a file of each name from what `fill` writes. They lie on disk, so that size costs no memory.
 * Where the browser refuses that, they lie in blobs, which hold one copy.
 */
export async function writeFiles(
  folder: string,
  names: readonly string[],
  fill: (streams: WritableStream<Uint8Array>[]) => Promise<unknown>,
): Promise<File[]> {
  let isFull = false
  const onFull = (): void => {
    isFull = true
  }
  const outputs = await Promise.all(upTo(names.length).map((i) => diskOutput(folder, i, onFull).catch(blobOutput)))
  try {
    await fill(outputs.map(({ stream }) => stream))
    return await Promise.all(outputs.map((output, i) => output.finish(names[i])))
  } catch (error) {
    throw isFull ? new Error(NO_ROOM) : error
  } finally {
    for (const output of outputs) output.release?.()
  }
}
