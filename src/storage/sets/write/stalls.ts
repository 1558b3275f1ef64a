// Gives up waiting for an output that takes no bytes.

import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { fromHost } from '../../basics/host.js'
import type { NoteProgress } from '../../stores/types.js'

/** Time is counted in ticks, so that a blocked event loop costs an output just one of them. */
const TICKS = 10

/** Fails if `work` goes on for `timeout` milliseconds without noting any progress. */
export function unlessStalled<T>(timeout: number, work: (note: NoteProgress) => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const [setInterval, clearInterval] = [fromHost('setInterval'), fromHost('clearInterval')]
    let ticksLeft = TICKS
    const working = work((timeouts = 1) => {
      ticksLeft = TICKS * timeouts
    })
    const tick = (): void => {
      if (ticksLeft-- > 0) return
      clearInterval(timer)
      reject(new ArrayCodeError('ERR_IO', `the output stalled: it took no bytes for ${timeout} ms`))
    }
    const timer = setInterval(tick, Math.ceil(timeout / TICKS))
    working.finally(() => clearInterval(timer)).then(resolve, reject)
  })
}
