// A temporary folder in a browser's origin private file system. A lock of its name shows that its page is alive, so
// that any page of the origin can clear away what a killed one has left.

const PREFIX = 'arraycodes-upload-'

export interface PrivateFolder {
  readonly handle: FileSystemDirectoryHandle
  /** It never fails: what stays is cleared later. */
  remove(): Promise<void>
}

/** Both are missing on a page that is not secure, and Safari before 26 cannot write these files as streams. */
export const hasPrivateFolders = (): boolean =>
  Boolean(globalThis.navigator?.locks && globalThis.FileSystemFileHandle?.prototype.createWritable)

const removeFrom = (root: FileSystemDirectoryHandle, name: string): Promise<void> =>
  root.removeEntry(name, { recursive: true }).catch(() => {})

async function removeUnlocked(): Promise<void> {
  const root = await navigator.storage.getDirectory()
  const names: string[] = []
  for await (const name of root.keys()) if (name.startsWith(PREFIX)) names.push(name)
  for (const name of names)
    await navigator.locks.request(name, { ifAvailable: true }, (lock) => lock && removeFrom(root, name))
}

let clearing: Promise<void> | undefined

/** Removes the folders of pages that are gone. It never fails. */
export function clearAbandoned(): Promise<void> {
  clearing ??= removeUnlocked()
    .catch(() => {})
    .then(() => (clearing = undefined))
  return clearing
}

/** Resolves to the function that lets the lock go. */
const holdLock = (name: string): Promise<() => void> =>
  new Promise((resolve, reject) => {
    navigator.locks.request(name, () => new Promise<void>((release) => resolve(release))).catch(reject)
  })

export async function makePrivateFolder(): Promise<PrivateFolder> {
  const root = await navigator.storage.getDirectory()
  const name = PREFIX + crypto.randomUUID()
  const release = await holdLock(name)
  try {
    const handle = await root.getDirectoryHandle(name, { create: true })
    return { handle, remove: () => removeFrom(root, name).then(release) }
  } catch (error) {
    release()
    throw error
  }
}
