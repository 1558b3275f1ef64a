// Holds the locks of one original in all of its stores, while the names of its files change.

import { codeOf } from '../../basics/messages.js'
import { lockName } from '../format/hidden-names.js'
import type { Scope } from '../runtime/scope.js'
import { allEnded } from '../runtime/tasks.js'
import { newToken } from '../stores/directory/process.js'
import { type Lock, takeLock } from '../stores/lock.js'
import type { Store } from '../stores/store.js'

export interface Locks {
  /** A run that was cut short may have left hidden files. */
  readonly wereAbandoned: boolean
  /** What this run has done about hidden files. Where some may be left, the lock stays, to tell later runs of them. */
  hiddenFiles: 'untouched' | 'left' | 'cleared'
  /** @throws `ERR_BUSY` if another run has taken over. */
  confirm(): Promise<void>
}

interface Locking {
  /** That of the run's temporary files. */
  readonly token?: string
  /** Hears of a store that cannot take a lock, such as a full disk. The work goes on without that lock. */
  onFailure?(store: Store, error: unknown): void
}

export async function withLocks<T>(
  stores: readonly Store[],
  name: string,
  scope: Scope,
  work: (locks: Locks) => Promise<T>,
  { token = newToken(), onFailure }: Locking = {},
): Promise<T> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  // Runs that name the same stores in any order meet at the same one first, so that none waits for the other in turn.
  const queue = [...new Set(identities)].sort().map((identity) => stores[identities.indexOf(identity)])
  const taken: Lock[] = []
  const take = (store: Store): Promise<unknown> =>
    takeLock(store, lockName(name), token, scope).then(
      (lock) => taken.push(lock),
      (error) => (codeOf(error) === 'ERR_IO' ? onFailure?.(store, error) : Promise.reject(error)),
    )
  let locks: Locks | undefined
  try {
    while (taken.length === 0 && queue.length > 0) await take(queue.shift() as Store)
    await allEnded(queue.map(take))
    // Whoever takes over begins with the first.
    const confirm = async (): Promise<void> => taken[0]?.confirm()
    locks = { wereAbandoned: taken.some(({ wasAbandoned }) => wasAbandoned), hiddenFiles: 'untouched', confirm }
    return await work(locks)
  } finally {
    const { hiddenFiles = 'untouched' } = locks ?? {}
    const release = (lock: Lock): Promise<void> =>
      lock.release(hiddenFiles === 'untouched' ? lock.wasAbandoned : hiddenFiles === 'left', taken[0].isLost)
    await Promise.all(taken.slice(1).map(release))
    if (taken.length > 0) await release(taken[0])
  }
}
