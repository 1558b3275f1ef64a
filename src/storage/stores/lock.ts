// The locks of one original, in any stores. A lock file names the run that holds it and when that last renewed it, so
// that the lock of a run that was killed or stands still can be taken over. See docs/shard-format.md.
import { codeOf } from '../../basics/messages.js'
import { idleInterval, type Timer } from '../../basics/timer.js'
import { now } from '../../core/internal.js'
import { folded, hashOf, lockName } from '../format/names.js'
import { toUtf8 } from '../format/utf8.js'
import { allEnded, Scope } from '../runtime/scope.js'
import { Changes, pause } from '../runtime/time.js'
import { busy, isAbsent, toIoError } from './failure.js'
import type { StoredFile } from './source.js'
import type { Store } from './store.js'
import { hasEnded, newToken, temporaryName } from './tokens.js'

/** In milliseconds. A lock that was not renewed for a lease is abandoned, whoever holds it. */
const LEASE = 60_000
const RENEWAL = LEASE / 4
const MAX_WAIT = 10_000
const POLL = 25
const MAX_CONTENT = 256
/** A lock is empty for a moment where there are no hard links, and for good after a power cut. */
const LOOKS_AT_EMPTY = 4
const MAX_ENDED = 4096

/** A lock that is `'abandoned'` was left by a run that is over, and so may other hidden files have been. */
export type LockState = 'free' | 'held' | 'abandoned'

interface LockFile {
  readonly state: LockState
  readonly token: string
  /** `'0'` if its run has left it on purpose. */
  readonly time?: string
}

/** The locks that runs of this process hold or are taking, by place and name. */
const held = new Set<string>()
/** The latest runs of this process that are over, but may have left a lock. */
const ended = new Set<string>()
const releases = new Changes()

function noteEnded(token: string): void {
  if (ended.size >= MAX_ENDED) ended.delete(ended.values().next().value as string)
  ended.add(token)
}

async function textOf(store: Store, fileName: string, scope: Scope): Promise<string | undefined> {
  if (store.disk && !(await store.has(fileName, scope))) return undefined
  const into = new Uint8Array(MAX_CONTENT)
  return store.read(fileName, into, 0, scope).then(
    (count) => String.fromCharCode(...into.subarray(0, count)),
    (error) => (isAbsent(error) ? undefined : Promise.reject(toIoError('read', store.pathOf(fileName), error))),
  )
}

export async function readLock(store: Store, fileName: string, scope: Scope): Promise<LockFile & { text?: string }> {
  for (let looks = 1; ; looks++) {
    const text = await textOf(store, fileName, scope)
    if (text === undefined) return { state: 'free', token: '' }
    const [token, time] = text.split(' ')
    const isLive = Math.abs(Date.now() - Number(time)) < LEASE && !ended.has(token) && !hasEnded(token)
    if (text !== '' || looks === LOOKS_AT_EMPTY) return { state: isLive ? 'held' : 'abandoned', token, time, text }
    await pause(scope, POLL)
  }
}

class Lock {
  wasAbandoned = false
  isLost = false
  private renewed = 0
  private renewing: Promise<void> | undefined
  private timer: Timer

  /** `key` is equal for two ways to one lock. */
  constructor(
    private readonly file: StoredFile,
    private readonly key: string,
    private readonly token: string,
  ) {}

  /** Waits a while for another holder. @throws `ERR_BUSY` if that is not long enough. */
  async take(scope: Scope): Promise<this> {
    const { file, key } = this
    const end = now() + MAX_WAIT
    const waitFor = (milliseconds: number): Promise<unknown> =>
      now() > end ? Promise.reject(busy('holds', file.name)) : releases.next(scope, milliseconds)
    while (held.has(key)) await waitFor(end - now())
    held.add(key)
    try {
      for (let tries = 1; !(await this.tryToTake(file.fileName, tries === 1, scope)); tries++) await waitFor(POLL)
    } catch (error) {
      this.letGo()
      throw error
    }
    const renew = (): Promise<void> => this.confirm().then(() => this.write(file.fileName, true))
    this.timer = idleInterval(() => (this.renewing = renew().catch(() => {})), RENEWAL)
    return this
  }

  async confirm(): Promise<void> {
    const { store, fileName, name } = this.file
    this.isLost ||= (await textOf(store, fileName, new Scope()))?.split(' ')[0] !== this.token
    if (this.isLost) throw busy('has taken over', name)
  }

  /** With `keepsFile`, it is left abandoned. With `isInDoubt`, it first looks whether it is still ours. Never fails. */
  async release(keepsFile: boolean, isInDoubt: boolean): Promise<void> {
    const { store, fileName } = this.file
    clearInterval(this.timer)
    await this.renewing
    try {
      if (isInDoubt || Date.now() - this.renewed > 2 * RENEWAL) await this.confirm()
      // With the time 0, other processes do not wait for this one, which lives on.
      if (!this.isLost) await (keepsFile ? this.write(fileName, true, 0) : store.remove(fileName, true))
    } catch {
      noteEnded(this.token)
    }
    this.letGo()
  }

  private letGo(): void {
    held.delete(this.key)
    releases.notify()
  }

  private write(name: string, replaces: boolean, time: number = Date.now()): Promise<void> {
    this.renewed = time
    return this.file.store.put(name, toUtf8(`${this.token} ${time}`), { replaces, skipsSync: 'all' })
  }

  /** Of the runs that find one lock abandoned, only that one takes it over which first gets a lock on doing so. */
  private async tryToTake(name: string, mayBeFree: boolean, scope: Scope): Promise<boolean> {
    const { store, fileName } = this.file
    const isTaken = (error: unknown) => codeOf(error) === 'ERR_EXISTS' || Promise.reject(error)
    if (mayBeFree && !(await this.write(name, false).catch(isTaken))) return true
    const { state, token, text = '' } = await readLock(store, name, scope)
    if (token === this.token) return true
    if (state !== 'abandoned') return state === 'free' && !mayBeFree && this.tryToTake(name, true, scope)
    const takeover = temporaryName(hashOf(folded(name)) + hashOf(text))
    if (!(await this.tryToTake(takeover, true, scope))) return false
    try {
      if ((await textOf(store, name, scope)) !== text) return false
      // Whatever the old holder still does, it can then no longer publish the files that it has staged here.
      if (name === fileName) await store.disk?.removeStaged(token, scope)
      await this.write(name, true)
      this.wasAbandoned ||= name === fileName
      return true
    } finally {
      await store.remove(takeover, true).catch(() => noteEnded(this.token))
    }
  }
}

export interface Locks {
  /** A run that was cut short may have left hidden files. */
  readonly wereAbandoned: boolean
  /** What this run has done about hidden files. Where some may be left, the lock stays, to tell later runs of them. */
  hiddenFiles?: 'left' | 'cleared'
  /** @throws `ERR_BUSY` if another run has taken over. */
  confirm(): Promise<void>
}

interface Locking {
  /** Of the original. */
  readonly name: string
  /** That of the run's temporary files. */
  readonly token?: string
  /** Hears of a store that cannot take a lock, such as a full disk. The work goes on without that lock. */
  dropStore?(store: Store, error: unknown): void
}

/** Holds the locks of one original in all of its stores, while `work` changes the names of its files. */
export async function withLocks<T>(
  stores: readonly Store[],
  locking: Locking,
  scope: Scope,
  work: (locks: Locks) => Promise<T>,
): Promise<T> {
  const { name, token = newToken() } = locking
  const identities = await Promise.all(stores.map((store) => store.identity()))
  // Runs that name the same stores in any order meet at the same one first, so that none waits for the other in turn.
  const queue = [...new Set(identities)].sort()
  const taken: Lock[] = []
  async function take(identity: string): Promise<void> {
    const file = stores[identities.indexOf(identity)].file(lockName(name))
    await new Lock(file, `${identity}/${folded(file.fileName)}`, token).take(scope).then(
      (lock) => taken.push(lock),
      (error) => (codeOf(error) === 'ERR_IO' ? locking.dropStore?.(file.store, error) : Promise.reject(error)),
    )
  }
  let locks: Locks | undefined
  try {
    while (taken.length === 0 && queue.length > 0) await take(queue.shift() as string)
    await allEnded(queue.map(take))
    // Whoever takes over begins with the first.
    locks = { wereAbandoned: taken.some((lock) => lock.wasAbandoned), confirm: async () => taken[0]?.confirm() }
    return await work(locks)
  } finally {
    const release = (lock: Lock): Promise<void> =>
      lock.release(locks?.hiddenFiles ? locks.hiddenFiles === 'left' : lock.wasAbandoned, taken[0].isLost)
    await Promise.all(taken.slice(1).map(release))
    if (taken.length > 0) await release(taken[0])
  }
}
