// The names of temporary files, which also serve as the tokens of locks. Each tells which run made it.

/** The host, the process, the space in which that id counts, the run, and a number within the run. */
const TEMPORARY_NAME = /^\.arraycodes-[0-9a-f]{32}\.tmp$/
const RUN_DIGITS = 30

export const isTemporaryName = (fileName: string): boolean => TEMPORARY_NAME.test(fileName)

export const temporaryName = (digits: string): string => `.arraycodes-${digits}.tmp`

export const digitsIn = (fileName: string): string => fileName.slice('.arraycodes-'.length, -'.tmp'.length)

export const isOfSameRun = (a: string, b: string): boolean => digitsIn(a).startsWith(digitsIn(b).slice(0, RUN_DIGITS))

/** The name of a run's temporary file for one shard. */
export const nameInRun = (token: string, index: number): string =>
  temporaryName(digitsIn(token).slice(0, RUN_DIGITS) + index.toString(16).padStart(2, '0'))
