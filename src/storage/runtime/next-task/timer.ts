// The way to a new task for hosts with no `MessageChannel`: workerd, edge runtimes and jsdom.

/** Taken as this loads, so that a test's fake timers do not hold it up. */
const { setTimeout } = globalThis

export const inNextTask = (work: () => void): unknown => setTimeout(work)
