// A fake clock. Time moves only when nothing else can, so hours pass at once and a seed always gives the same run.
const realImmediate = setImmediate
const NAMES = ['setTimeout', 'clearTimeout']
const DAY = 86_400_000

let now = 0

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))

/** Resolves to the result of `work`. Rejects if it waits for something that will never happen. */
export async function onFakeClock(work) {
  const saved = NAMES.map((name) => globalThis[name])
  const timers = new Set()
  const schedule = (callback, delay = 0, ...parameters) => {
    const timer = { at: now + Math.max(delay, 0.001), fire: () => callback(...parameters), unref: () => timer }
    timers.add(timer)
    return timer
  }
  Object.assign(globalThis, {
    setTimeout: schedule,
    clearTimeout: (timer) => timers.delete(timer) || saved[1](timer?.fire ? undefined : timer),
  })
  // Far from any moment that the code under test remembers from an earlier run.
  now = DAY * (1 + Math.floor(now / DAY))
  performance.now = () => now
  const end = now + DAY
  try {
    let outcome
    work().then(
      (value) => (outcome = { value }),
      (error) => (outcome = { error }),
    )
    for (;;) {
      // The package takes its turns by a message, which needs a whole round of the event loop.
      for (let round = 0; round < 2; round++) await new Promise(realImmediate)
      let next
      for (const timer of timers) if (!next || timer.at < next.at) next = timer
      // What is left runs out too, so that late writes and idle timers meet no later run.
      if (!next || next.at > end) break
      timers.delete(next)
      now = Math.max(now, next.at)
      next.fire()
    }
    if (!outcome) throw new Error('it never settled')
    if ('error' in outcome) throw outcome.error
    return outcome.value
  } finally {
    for (const [i, name] of NAMES.entries()) globalThis[name] = saved[i]
    delete performance.now
  }
}
