// A lock file, in any store. It names the run that holds it and when that last renewed it, so that the lock of a run
// that was killed or stands still can be taken over. See docs/shard-format.md.

import { codeOf } from '../../basics/messages.js'
import { idleInterval } from '../../basics/timer.js'
import { now } from '../../core/base/basics/clock.js'
import { folded } from '../format/folding.js'
import { lockName } from '../format/hidden-names.js'
import { hashOf } from '../format/names.js'
import { toUtf8 } from '../format/utf8.js'
import { Scope } from '../runtime/scope.js'
import { Changes, pause } from '../runtime/time.js'
import { busy, detailsOf, toIoError } from './failure.js'
import { isOfSameRun, isTemporaryName, temporaryName } from './run-names.js'
import type { Store } from './store.js'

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
type LockState = 'free' | 'held' | 'abandoned'

export interface Lock {
  readonly wasAbandoned: boolean
  readonly isLost: boolean
  /** @throws `ERR_BUSY` if another run has taken it for abandoned. */
  confirm(): Promise<void>
  /** With `keepsFile`, it is left abandoned. With `isInDoubt`, it first looks whether it is still ours. Never fails. */
  release(keepsFile: boolean, isInDoubt: boolean): Promise<void>
}

interface LockFile {
  readonly text: string
  readonly token: string
  /** 0 if its run has left it on purpose. */
  readonly time: number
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

export async function readLock(store: Store, fileName: string, scope: Scope): Promise<LockFile | undefined> {
  if (store.disk && !(await store.has(fileName, scope))) return undefined
  const into = new Uint8Array(MAX_CONTENT)
  try {
    const text = String.fromCharCode(...into.subarray(0, await store.read(fileName, into, 0, scope)))
    const [token, time] = text.split(' ')
    return { text, token, time: Number(time) }
  } catch (error) {
    if (detailsOf(error).kind === 'absent') return undefined
    throw toIoError('read', store.pathOf(fileName), error)
  }
}

async function lockState(store: Store, fileName: string, scope: Scope): Promise<{ state: LockState; file?: LockFile }> {
  for (let looks = 1; ; looks++) {
    const file = await readLock(store, fileName, scope)
    if (!file) return { state: 'free' }
    const isLive = Math.abs(Date.now() - file.time) < LEASE && !ended.has(file.token) && !store.hasEnded(file.token)
    if (file.text !== '' || looks === LOOKS_AT_EMPTY) return { state: isLive ? 'held' : 'abandoned', file }
    await pause(scope, POLL)
  }
}

/** Of the locks of an original in some stores together. A store that cannot say is passed over. */
export async function lockStateIn(stores: readonly Store[], name: string, scope: Scope): Promise<LockState> {
  const ask = (store: Store): Promise<LockState> =>
    lockState(store, lockName(name), scope).then(
      ({ state }) => state,
      () => 'free',
    )
  const states = await scope.race(Promise.all([...new Set(stores)].map(ask)))
  return (['held', 'abandoned'] as const).find((state) => states.includes(state)) ?? 'free'
}

/** Whatever the old holder still does, it can no longer publish the files that it has staged here. */
async function removeStaged(store: Store, token: string, scope: Scope): Promise<void> {
  if (!store.disk) return
  const { temporaryFiles = [] } = await store
    .entries(scope)
    .catch((error) => Promise.reject(toIoError('list', store.name, error)))
  for (const fileName of temporaryFiles)
    await (isTemporaryName(token) && isOfSameRun(fileName, token)
      ? store.remove(fileName)
      : store.disk.removeIfStale(fileName))
}

/** Waits a while for another holder. @throws `ERR_BUSY` if that is not long enough. */
export async function takeLock(store: Store, fileName: string, token: string, scope: Scope): Promise<Lock> {
  const key = `${await store.identity()}/${folded(fileName)}`
  const end = now() + MAX_WAIT
  let renewed = 0
  const waitFor = async (milliseconds: number): Promise<void> => {
    if (now() > end) throw busy('holds', store.pathOf(fileName))
    await releases.next(scope, milliseconds)
  }
  const write = (name: string, replaces: boolean, time: number = Date.now()): Promise<void> => {
    renewed = time
    return store.put(name, toUtf8(`${token} ${time}`), { replaces, skipsSync: 'all' }, new Scope())
  }

  /** Of the runs that find one lock abandoned, only that one takes it over which first gets a lock on doing so. */
  async function tryToTake(name: string, mayBeFree: boolean): Promise<'free' | 'abandoned' | undefined> {
    const isTaken = (error: unknown): Promise<boolean> | boolean =>
      codeOf(error) === 'ERR_EXISTS' || Promise.reject(error)
    if (mayBeFree && !(await write(name, false).catch(isTaken))) return 'free'
    const { state, file } = await lockState(store, name, scope)
    if (!file) return mayBeFree ? undefined : tryToTake(name, true)
    // The answer to our own write may have got lost.
    if (file.text === `${token} ${renewed}`) return 'free'
    if (state === 'held') return undefined
    const takeover = temporaryName(hashOf(folded(name)) + hashOf(file.text))
    if (!(await tryToTake(takeover, true))) return undefined
    try {
      if ((await readLock(store, name, scope))?.text !== file.text) return undefined
      if (name === fileName) await removeStaged(store, file.token, scope)
      await write(name, true)
      return 'abandoned'
    } finally {
      await store.remove(takeover, true).catch(() => noteEnded(token))
    }
  }

  const letGo = (): void => {
    held.delete(key)
    releases.notify()
  }
  while (held.has(key)) await waitFor(end - now())
  held.add(key)
  let taken: LockState | undefined
  try {
    for (taken = await tryToTake(fileName, true); !taken; taken = await tryToTake(fileName, false)) await waitFor(POLL)
  } catch (error) {
    letGo()
    throw error
  }

  let isLost = false
  const confirm = async (): Promise<void> => {
    isLost ||= (await readLock(store, fileName, new Scope()))?.token !== token
    if (isLost) throw busy('has taken over', store.pathOf(fileName))
  }
  let renewing: Promise<void> | undefined
  const renew = (): void => {
    renewing = confirm()
      .then(() => write(fileName, true))
      .catch(() => {})
  }
  const timer = idleInterval(renew, RENEWAL)
  return {
    wasAbandoned: taken === 'abandoned',
    get isLost() {
      return isLost
    },
    confirm,
    async release(keepsFile, isInDoubt) {
      clearInterval(timer)
      await renewing
      try {
        if (isInDoubt || Date.now() - renewed > 2 * RENEWAL) await confirm()
        // With the time 0, other processes do not wait for this one, which lives on.
        if (!isLost) await (keepsFile ? write(fileName, true, 0) : store.remove(fileName, true))
      } catch {
        noteEnded(token)
      }
      letGo()
    },
  }
}
