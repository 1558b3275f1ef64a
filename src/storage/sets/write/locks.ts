// Holds the locks of one original in all of its stores, while the names of its files change.

import { codeOf } from '../../../basics/messages.js'
import type { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import type { Lock, Store } from '../../stores/types.js'
import { lockName } from '../discover/markers.js'

export interface Locks {
  /** A run that was cut short may have left hidden files. */
  readonly wereAbandoned: boolean
  /** What this run has done about hidden files. Where some may be left, the lock stays, to tell later runs of them. */
  hiddenFiles: 'untouched' | 'left' | 'cleared'
  /** @throws `ERR_BUSY` if another run has taken over. */
  confirm(): Promise<void>
}

/** With `isOptional`, it goes on without the lock of a store that cannot take one, such as a full disk. */
export async function withLocks<T>(
  stores: readonly Store[],
  name: string,
  scope: Scope,
  isOptional: boolean,
  work: (locks: Locks) => Promise<T>,
): Promise<T> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  // Runs that name the same stores in any order meet at the same one first, so that none waits for the other in turn.
  const [first, ...rest] = [...new Set(identities)].sort().map((identity) => stores[identities.indexOf(identity)])
  const taken: Lock[] = []
  const take = (store: Store): Promise<unknown> =>
    store.lock(lockName(name), scope).then(
      (lock) => taken.push(lock),
      (error) => (isOptional && codeOf(error) === 'ERR_IO' ? undefined : Promise.reject(error)),
    )
  let locks: Locks | undefined
  try {
    if (first) await take(first)
    await allEnded(rest.map(take))
    const wereAbandoned = taken.some(({ wasAbandoned }) => wasAbandoned)
    // Two runs may both take over a lock that was abandoned. Otherwise whoever takes over begins with the first.
    const confirm = async (): Promise<void> =>
      void (await allEnded((wereAbandoned ? taken : taken.slice(0, 1)).map((lock) => lock.confirm())))
    locks = { wereAbandoned, hiddenFiles: 'untouched', confirm }
    return await work(locks)
  } finally {
    const { hiddenFiles = 'untouched' } = locks ?? {}
    const release = (lock: Lock): Promise<void> =>
      lock.release(hiddenFiles === 'untouched' ? lock.wasAbandoned : hiddenFiles === 'left')
    await Promise.all(taken.slice(1).map(release))
    if (taken.length > 0) await release(taken[0])
  }
}
