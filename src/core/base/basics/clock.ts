// The clock, which needs nothing of the host.

/** In milliseconds, from any start. */
export const now = (): number => (globalThis.performance ?? Date).now()
