// Says in a token which process made it, and tells whether that process has ended.
import { createHash, randomBytes, randomInt } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { codeOf } from '../../../basics/messages.js'
import { digitsIn, temporaryName } from '../run-names.js'

/** Starts the digits that stand for the space of process ids. Tokens without it have random digits there. */
const HAS_SPACE = 'ac1'
const RUNS = 2 ** 24

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0')
const digest = (text: string): string => createHash('sha256').update(text).digest('hex')

/** What a sandbox does not let us read is made up, so that no other process seems to share it. */
function readOrMakeUp(read: () => string): string {
  try {
    return read()
  } catch {
    return randomBytes(8).toString('hex')
  }
}

/** The containers of one pod share a host name but no process ids, and two machines may have one name. */
const spaceOfIds = (): string =>
  process.platform === 'linux'
    ? readlinkSync('/proc/self/ns/pid') + readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')
    : ''

let own: { readonly host: string; readonly space: string; run: number } | undefined

function ownParts(): NonNullable<typeof own> {
  own ??= {
    host: digest(readOrMakeUp(hostname)).slice(0, 8),
    space: HAS_SPACE + digest(readOrMakeUp(spaceOfIds)).slice(0, 5),
    run: randomInt(RUNS),
  }
  return own
}

export function newToken(): string {
  const parts = ownParts()
  return temporaryName(`${parts.host}${hex(process.pid, 8)}${parts.space}${hex(parts.run++ % RUNS, 6)}00`)
}

/** Whether it is certain that the process which made a token has ended. */
export function hasEnded(token: string): boolean {
  const [host, pid, space = ''] = digitsIn(token).match(/.{8}/g) ?? []
  if (host !== ownParts().host || (space.startsWith(HAS_SPACE) && space !== ownParts().space)) return false
  try {
    return !process.kill(Number.parseInt(pid, 16), 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}
