// How an output shows that it is still taking bytes, within a step that lasts long.
import type { Watcher } from './types.js'

/** Where nothing shows the progress of a write, a time-out is granted once for each this many bytes. */
const BYTES_PER_TIMEOUT = 2 ** 18
/** About the most that the system takes for a connection, and then sends out of our sight. */
export const BUFFERED_BYTES = 2 ** 22

export const timeoutsFor = (unseenBytes: number): number => Math.max(1, Math.ceil(unseenBytes / BYTES_PER_TIMEOUT))

/** Of the streams that we make ourselves. */
export const streamWatchers = /* @__PURE__ */ new WeakMap<object, Watcher>()
