/** A file being written. It can be had once the stream has been closed. */
export interface Output {
  readonly stream: WritableStream<Uint8Array>
  finish(name: string): Promise<File>
}

/** Without a type, browsers add an extension of their own to a download. */
const BINARY = { type: 'application/octet-stream' }

/** Only workers have this, so the DOM's types lack it. */
interface WorkerFileHandle {
  createSyncAccessHandle(): Promise<{ write(bytes: Uint8Array): number; close(): void }>
}

async function diskOutput(folder: string, index: number): Promise<Output> {
  const directory = await (await navigator.storage.getDirectory()).getDirectoryHandle(folder, { create: true })
  const handle = await directory.getFileHandle(String(index), { create: true })
  const access = await (handle as unknown as WorkerFileHandle).createSyncAccessHandle()
  return {
    stream: new WritableStream({
      write(bytes) {
        if (access.write(bytes) !== bytes.length) throw new Error('the browser has no more room for this site')
      },
      close: () => access.close(),
    }),
    finish: async (name) => new File([await handle.getFile()], name, BINARY),
  }
}

function blobOutput(): Output {
  const parts: Blob[] = []
  return {
    stream: new WritableStream({ write: (bytes) => void parts.push(new Blob([bytes as Uint8Array<ArrayBuffer>])) }),
    finish: async (name) => new File(parts, name, BINARY),
  }
}

/** On disk, so that size costs no memory. Where the browser refuses that, in blobs, which hold one copy. */
export const openOutput = (folder: string, index: number): Promise<Output> =>
  diskOutput(folder, index).catch(blobOutput)
