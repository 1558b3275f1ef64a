// The names of temporary files, which also serve as the tokens of locks. Each tells which run of which process made it.
import { createHash, randomBytes, randomInt } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { codeOf } from '../../basics/messages.js'

/** The host, the process, the space in which that id counts, the run, and a number within the run. */
const TEMPORARY_NAME = /^\.arraycodes-[0-9a-f]{32}\.tmp$/
/** Starts the digits that stand for the space of process ids. Tokens without it have random digits there. */
const HAS_SPACE = 'ac1'
const RUN_DIGITS = 30
const RUNS = 2 ** 24

export const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0')

export const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex')

export const isTemporaryName = (fileName: string): boolean => TEMPORARY_NAME.test(fileName)

export const temporaryName = (digits: string): string => `.arraycodes-${digits}.tmp`

export const digitsIn = (fileName: string): string => fileName.slice('.arraycodes-'.length, -'.tmp'.length)

/** The name of a run's temporary file for one shard. The token itself is that for shard 0. */
export const nameInRun = (token: string, index: number): string =>
  temporaryName(digitsIn(token).slice(0, RUN_DIGITS) + hex(index, 2))

/** What a sandbox does not let us read is made up, so that no other process seems to share it. */
function digestOf(read: () => string): string {
  try {
    return sha256(read())
  } catch {
    return randomBytes(8).toString('hex')
  }
}

/** The containers of one pod share a host name but no process ids, and two machines may have one name. */
function spaceOfIds(): string {
  if (process.platform !== 'linux') return ''
  return readlinkSync('/proc/self/ns/pid') + readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')
}

let own: { readonly host: string; readonly space: string; run: number } | undefined

function ownParts(): NonNullable<typeof own> {
  own ??= { host: digestOf(hostname).slice(0, 8), space: digestOf(spaceOfIds).slice(0, 5), run: randomInt(RUNS) }
  return own
}

export function newToken(): string {
  const parts = ownParts()
  return temporaryName(`${parts.host}${hex(process.pid, 8)}${HAS_SPACE}${parts.space}${hex(parts.run++ % RUNS, 6)}00`)
}

/** Whether it is certain that the process which made a token has ended. */
export function hasEnded(token: string): boolean {
  const [host, pid, space = ''] = digitsIn(token).match(/.{8}/g) ?? []
  if (host !== ownParts().host || (space.startsWith(HAS_SPACE) && space !== HAS_SPACE + ownParts().space)) return false
  try {
    return !process.kill(Number.parseInt(pid, 16), 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}
