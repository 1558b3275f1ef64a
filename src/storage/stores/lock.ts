// A lock file, in any store. It names the process that holds it and when that last renewed it, so that the lock of a
// run that was killed can be taken over. See docs/shard-format.md.

import { codeOf } from '../../basics/messages.js'
import { cancelTimer, idleTimer, type Timer } from '../../basics/timer.js'
import { now } from '../../core/base/basics/clock.js'
import { Scope } from '../basics/scope.js'
import { Changes, pause } from '../basics/time.js'
import { fromLatin1, toUtf8 } from '../basics/utf8.js'
import { isAbandoned, isOfThisProcess, temporaryName } from './directory/temporary.js'
import { busy, failureOf, ioError } from './failure.js'
import { folded } from './folding.js'
import { type Lock, type LockState, type Store, writeWhole } from './types.js'

/** In milliseconds. A lock that was not renewed for a lease is abandoned, whoever holds it. */
const LEASE = 60_000
const RENEWAL = LEASE / 4
const MAX_WAIT = 10_000
const POLL = 25
const MAX_CONTENT = 256
/** A lock is empty for a moment where there are no hard links, and for good after a power cut. */
const LOOKS_AT_EMPTY = 4

/** The tokens of the locks that this process holds, by place and name. */
const held = new Map<string, string>()
const releases = new Changes()

/** Gives `undefined` if there is no lock. */
async function readLock(store: Store, fileName: string, scope: Scope): Promise<string[] | undefined> {
  if (!(await store.has(fileName, scope))) return undefined
  const source = store.source(fileName)
  const into = new Uint8Array(MAX_CONTENT)
  try {
    return fromLatin1(into.subarray(0, await source.read(into, 0, scope))).split(' ')
  } catch (error) {
    scope.check()
    const { kind, reason } = failureOf(error)
    if (kind === 'absent') return undefined
    throw ioError('read', source.name, reason, error)
  } finally {
    await source.close?.()
  }
}

export async function lockState(store: Store, fileName: string, scope: Scope): Promise<LockState> {
  for (let looks = 1; ; looks++) {
    const content = await readLock(store, fileName, scope)
    if (!content) return 'free'
    const [token, renewed] = content
    if (isOfThisProcess(token)) return [...held.values()].includes(token) ? 'held' : 'abandoned'
    if (renewed) return !isAbandoned(token) && Math.abs(Date.now() - Number(renewed)) < LEASE ? 'held' : 'abandoned'
    if (looks === LOOKS_AT_EMPTY) return 'abandoned'
    await pause(scope, POLL)
  }
}

/** Waits a while for another holder. @throws `ERR_BUSY` if that is not long enough. */
export async function takeLock(store: Store, fileName: string, scope: Scope): Promise<Lock> {
  const key = `${await store.identity()}/${folded(fileName)}`
  const token = temporaryName()
  const end = now() + MAX_WAIT
  const waitFor = async (milliseconds: number): Promise<void> => {
    if (now() > end) throw busy('holds', store.source(fileName).name)
    await releases.next(scope, milliseconds)
  }
  const write = (replace: boolean, time: number = Date.now()): Promise<void> =>
    writeWhole(store, fileName, toUtf8(`${token} ${time}`), { replace, skipsSync: true })
  const tryWrite = (replace: boolean): Promise<boolean> =>
    write(replace).then(
      () => true,
      (error) => (codeOf(error) === 'ERR_EXISTS' ? false : Promise.reject(error)),
    )
  const letGo = (): void => {
    held.delete(key)
    releases.notify()
  }

  while (held.has(key)) await waitFor(end - now())
  held.set(key, token)
  let wasAbandoned = false
  try {
    while (!(await tryWrite(wasAbandoned))) {
      wasAbandoned = (await lockState(store, fileName, scope)) === 'abandoned'
      if (!wasAbandoned) await waitFor(POLL)
    }
  } catch (error) {
    letGo()
    throw error
  }

  let isLost = false
  const confirm = async (): Promise<void> => {
    isLost ||= (await readLock(store, fileName, new Scope()))?.[0] !== token
    if (isLost) throw busy('has taken over', store.source(fileName).name)
  }
  let renewing: Promise<void> | undefined
  let timer: Timer
  const renewLater = (): void => {
    timer = idleTimer(() => {
      renewing = confirm()
        .then(() => write(true))
        .then(renewLater, renewLater)
    }, RENEWAL)
  }
  renewLater()
  return {
    wasAbandoned,
    confirm,
    async release(keepsFile) {
      await renewing
      cancelTimer(timer)
      // With the time 0, other processes do not wait for this one, which lives on.
      if (!isLost) await (keepsFile ? write(true, 0) : store.remove(fileName)).catch(() => {})
      letGo()
    },
  }
}
