/** A file being written. It can be had once the stream has been closed. */
export interface Output {
  readonly stream: WritableStream<Uint8Array>
  finish(name: string): Promise<File>
}

/** Without a type, browsers add an extension of their own to a download. */
const BINARY = { type: 'application/octet-stream' }

async function diskOutput(folder: string, index: number): Promise<Output> {
  const directory = await (await navigator.storage.getDirectory()).getDirectoryHandle(folder, { create: true })
  const handle = await directory.getFileHandle(String(index), { create: true })
  return {
    stream: await handle.createWritable(),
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
