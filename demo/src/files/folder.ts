// Results lie in the browser's private file system, in folders that a page holds a lock on while it needs them.

const PREFIX = 'arraycodes-demo-'

async function removeUnheldFolders(): Promise<void> {
  const root = await navigator.storage.getDirectory()
  const names: string[] = []
  for await (const name of root.keys()) if (name.startsWith(PREFIX)) names.push(name)
  for (const name of names) {
    await navigator.locks.request(name, { ifAvailable: true }, async (lock) => {
      // Another sweep may have been first.
      if (lock) await root.removeEntry(name, { recursive: true }).catch(() => {})
    })
  }
}

/** Also clears up after pages that have been closed. Without a private file system there is nothing to remove. */
export const sweepFolders = (): Promise<void> => removeUnheldFolders().catch(() => {})

/** The files of one job, and the links to them. They last until nothing holds the folder. */
export class Folder {
  readonly name = PREFIX + crypto.getRandomValues(new Uint32Array(2)).join('-')
  private readonly urls = new Map<File, string>()
  private holders = 0
  private unlock = (): void => {}

  private constructor() {
    const unlocked = new Promise<void>((resolve) => {
      this.unlock = resolve
    })
    // Where site data is blocked, locks are refused along with the file system.
    void navigator.locks?.request(this.name, () => unlocked).then(sweepFolders, () => {})
  }

  /** Holds a new folder for as long as `work` takes. */
  static async during(work: (folder: Folder) => Promise<void>): Promise<void> {
    const folder = new Folder()
    const release = folder.hold()
    await work(folder).finally(release)
  }

  /** Returns the function that lets go, to be called once. */
  hold(): () => void {
    this.holders++
    return () => {
      if (--this.holders > 0) return
      for (const url of this.urls.values()) URL.revokeObjectURL(url)
      this.unlock()
    }
  }

  urlOf(file: File): string {
    const url = this.urls.get(file) ?? URL.createObjectURL(file)
    this.urls.set(file, url)
    return url
  }
}

/** Returns a function that holds the given folders, in place of those it was given before. */
export function folderKeeper(): (folders: readonly (Folder | undefined)[]) => void {
  let releases: (() => void)[] = []
  return (folders) => {
    const earlier = releases
    releases = [...new Set(folders)].flatMap((folder) => folder?.hold() ?? [])
    for (const release of earlier) release()
  }
}
