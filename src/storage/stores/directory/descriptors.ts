// Shares file descriptors among all calls in the process. A file that is not being used gives its own up when
// another is needed, so any number of files can be worked on with as few as one.
import type { FileHandle } from 'node:fs/promises'
import pLimit from 'p-limit'
import { now } from '../../../core/internal.js'
import { Scope } from '../../runtime/scope.js'
import { pause } from '../../runtime/time.js'
import { hasCode } from '../failure.js'

const USUAL_LIMIT = 128
/** How long to wait for the rest of the process to give up a descriptor, when we hold none. */
const MAX_WAIT = 30_000
const RETRY_DELAY = 50

const slots = pLimit(USUAL_LIMIT)
/** Open, but not in use; the longest unused first. */
const idle = new Set<OpenFile>()

function makeRoom(): void {
  if (slots.pendingCount > 0) void idle.values().next().value?.close()
}

/** Runs what opens a file, and waits out a lack of descriptors. Gives its result, and the way to give up its slot. */
async function acquire<T>(open: () => Promise<T>, scope: Scope): Promise<[T, release: () => void]> {
  for (const start = now(); ; ) {
    if (slots.activeCount === 0) slots.concurrency = USUAL_LIMIT
    const release = await new Promise<() => void>((take) => {
      void slots(() => new Promise<void>(take)).then(makeRoom)
      makeRoom()
    })
    try {
      return [await open(), release]
    } catch (error) {
      const others = slots.activeCount - 1
      const isShortage = hasCode(error, ['EMFILE', 'ENFILE'])
      // The rest of the process needs some too.
      if (isShortage) slots.concurrency = Math.max(1, Math.min(slots.concurrency, others >> 1))
      release()
      if (!isShortage || (others === 0 && now() - start > MAX_WAIT)) throw error
      if (others === 0) await pause(scope, RETRY_DELAY)
    }
  }
}

/** For work that opens one file and closes it again. */
export async function withDescriptor<T>(work: () => Promise<T>, scope: Scope = new Scope()): Promise<T> {
  const [result, release] = await acquire(work, scope)
  release()
  return result
}

/** A file that is opened when it is used, and may be closed at any time in between. */
export class OpenFile {
  /** What went wrong on closing it, where a network file system reports writes that failed. */
  closingError: unknown
  private opening: Promise<[FileHandle, () => void]> | undefined
  private handle: FileHandle | undefined
  private closing: Promise<unknown> | undefined
  private users = 0
  private isToClose = false

  constructor(
    private readonly scope: Scope,
    private readonly open: () => Promise<FileHandle>,
  ) {}

  async use<T>(work: (handle: FileHandle) => Promise<T>): Promise<T> {
    idle.delete(this)
    this.users++
    try {
      this.opening ??= acquire(this.open, this.scope)
      // With no wait, the call is on its way before the caller goes on to work of its own.
      this.handle ??= (await this.opening)[0]
      return await work(this.handle)
    } finally {
      if (!this.handle) this.opening = undefined
      if (--this.users === 0 && this.handle) idle.add(this)
      if (this.users === 0 && (slots.pendingCount > 0 || this.isToClose)) void this.close()
    }
  }

  /** Closes it now, or if it is in use, as soon as it is not. Never fails. */
  async close(): Promise<void> {
    const { opening } = this
    this.isToClose = this.users > 0
    if (this.users === 0 && opening) {
      this.opening = this.handle = undefined
      idle.delete(this)
      const closed = opening.then(([handle, release]) => handle.close().finally(release))
      this.closing = Promise.all([this.closing, closed.catch((error) => (this.closingError ??= error))])
    }
    await this.closing
  }
}
