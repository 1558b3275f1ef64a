// The way to a new task for CommonJS in Node.
import { setImmediate } from 'node:timers'

/** Taken as this loads, so that a test's fake timers do not hold it up. */
export const inNextTask: (work: () => void) => unknown = setImmediate
