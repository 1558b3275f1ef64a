// Holds the locks of one original in all of its stores, while the names of its files change.
import type { Scope } from '../../../core/basics/scope.js'
import { allEnded } from '../../../core/basics/tasks.js'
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

export async function withLocks<T>(
  stores: readonly Store[],
  name: string,
  scope: Scope,
  work: (locks: Locks) => Promise<T>,
): Promise<T> {
  const distinct = [...new Set(stores)]
  const identities = await Promise.all(distinct.map((store) => store.identity()))
  // Runs that name the same stores in any order meet at the same one first, so that none waits for the other in turn.
  const first = distinct[identities.indexOf([...identities].sort()[0])]
  const taken: Lock[] = []
  const take = async (store: Store): Promise<number> => taken.push(await store.lock(lockName(name), scope))
  let locks: Locks | undefined
  try {
    if (first) await take(first)
    await allEnded(distinct.filter((store) => store !== first).map(take))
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
