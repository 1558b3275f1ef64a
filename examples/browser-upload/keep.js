// Keeps a download in the origin's private file system, so that its size costs no memory.
const PREFIX = 'restored-'

/** Each tab has a file of its own, and holds a lock of that name, so that others can tell when it is gone. */
const ownName = PREFIX + crypto.randomUUID()
let locked

const lockForEver = (name) =>
  new Promise((resolve, reject) => navigator.locks.request(name, () => new Promise(() => resolve())).catch(reject))

async function removeAbandoned(root) {
  const names = []
  for await (const name of root.keys()) if (name.startsWith(PREFIX)) names.push(name)
  for (const name of names) {
    // Another tab may have been first.
    await navigator.locks.request(name, { ifAvailable: true }, (lock) => lock && root.removeEntry(name).catch(() => {}))
  }
}

async function openOwnFile() {
  locked ??= lockForEver(ownName)
  await locked
  const root = await navigator.storage.getDirectory()
  await removeAbandoned(root)
  const handle = await root.getFileHandle(ownName, { create: true })
  return { handle, writable: await handle.createWritable() }
}

/** Gives the stream's bytes as a Blob, in place of the last one. It is in memory if the browser refuses the disk. */
export async function keep(stream) {
  const file = await openOwnFile().catch(() => undefined)
  if (!file) return new Response(stream).blob()
  await stream.pipeTo(file.writable)
  return file.handle.getFile()
}
