// Shares file descriptors among all calls in the process. A file that is not being used gives its own up when
// another is needed, so any number of files can be worked on with as few as one.

import type { FileHandle } from 'node:fs/promises'
import { now } from '../../../core/base/basics/clock.js'
import { Scope } from '../../runtime/scope.js'
import { pause } from '../../runtime/time.js'
import { hasCode } from './system.js'

const USUAL_LIMIT = 128
/** How long to wait for the rest of the process to give up a descriptor, when we hold none. */
const MAX_WAIT = 30_000
const RETRY_DELAY = 50

let limit = USUAL_LIMIT
let held = 0
const waiting = new Set<() => void>()
/** Open, but not in use; the longest unused first. */
const idle = new Set<OpenFile>()

function release(): void {
  held--
  if (held === 0 && waiting.size === 0) limit = USUAL_LIMIT
  for (const wake of waiting) {
    if (held >= limit) break
    waiting.delete(wake)
    held++
    wake()
  }
  if (waiting.size > 0) closeIdlest()
}

function closeIdlest(): void {
  const [idlest] = idle
  void idlest?.close()
}

function reserve(): Promise<void> | undefined {
  if (held < limit) return void held++
  closeIdlest()
  return new Promise((resolve) => waiting.add(resolve))
}

/** Runs what opens a file, and waits out a lack of descriptors. After a success, the caller must `release`. */
async function acquire<T>(open: () => Promise<T>, scope: Scope): Promise<T> {
  const start = now()
  for (;;) {
    await reserve()
    try {
      return await open()
    } catch (error) {
      const others = held - 1
      const isShortage = hasCode(error, ['EMFILE', 'ENFILE'])
      // The rest of the process needs some too.
      if (isShortage) limit = Math.max(1, Math.min(limit, others >> 1))
      release()
      if (!isShortage || (others === 0 && now() - start > MAX_WAIT)) throw error
      if (others === 0) await pause(scope, RETRY_DELAY)
    }
  }
}

/** For work that opens one file and closes it again. */
export async function withDescriptor<T>(work: () => Promise<T>, scope: Scope = new Scope()): Promise<T> {
  const result = await acquire(work, scope)
  release()
  return result
}

/** A file that is opened when it is used, and may be closed at any time in between. */
export class OpenFile {
  /** What went wrong on closing it, where a network file system reports writes that failed. */
  closingError: unknown
  private handle: Promise<FileHandle> | undefined
  private opened: FileHandle | undefined
  private closing: Promise<void> | undefined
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
      this.handle ??= acquire(this.open, this.scope).catch((error) => {
        this.handle = undefined
        throw error
      })
      // With no wait, the call is on its way before the caller goes on to work of its own.
      this.opened ??= await this.handle
      return await work(this.opened)
    } finally {
      if (--this.users === 0 && this.handle) idle.add(this)
      if (this.users === 0 && (waiting.size > 0 || this.isToClose)) void this.close()
    }
  }

  /** Closes it now, or if it is in use, as soon as it is not. Never fails. */
  async close(): Promise<void> {
    const { handle, closing } = this
    this.isToClose = this.users > 0
    if (this.users === 0 && handle) {
      this.handle = this.opened = undefined
      idle.delete(this)
      const noteError = (error: unknown): void => {
        this.closingError ??= error
      }
      this.closing = handle
        .then((file) => file.close())
        .catch(noteError)
        .then(release)
        .then(() => closing)
    }
    await this.closing
  }
}
