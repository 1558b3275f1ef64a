// Results lie in the browser's private file system, in folders that a page holds a lock on while it needs them.

const PREFIX = 'arraycodes-demo-'

/** Also clears up after pages that have been closed. */
async function removeUnheldFolders(): Promise<void> {
  const root = await navigator.storage.getDirectory()
  for await (const name of root.keys()) {
    if (!name.startsWith(PREFIX)) continue
    await navigator.locks.request(name, { ifAvailable: true }, async (lock) => {
      // A cancelled worker may still have a file open. The next sweep gets that one.
      if (lock) await root.removeEntry(name, { recursive: true }).catch(() => {})
    })
  }
}

// Without a private file system there is nothing to remove.
const sweep = (): Promise<void> => removeUnheldFolders().catch(() => {})

/** Returns a function that names a new folder, and gives up the one it named before. */
export function folderSupply(): () => string {
  let release: (() => void) | undefined
  void sweep()
  return () => {
    release?.()
    const name = PREFIX + crypto.getRandomValues(new Uint32Array(2)).join('-')
    const released = new Promise<void>((resolve) => {
      release = resolve
    })
    void navigator.locks?.request(name, () => released).then(sweep)
    return name
  }
}
