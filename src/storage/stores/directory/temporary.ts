// Names temporary files. A name holds its machine and its process, so that a later run can tell when it is stale.
import { createHash, randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { codeOf } from '../../../basics/messages.js'

const TEMPORARY_NAME = /^\.arraycodes-([0-9a-f]{8})([0-9a-f]{8})[0-9a-f]{16}\.tmp$/

const hex = (value: number): string => (value >>> 0).toString(16).padStart(8, '0')

let own: { readonly machine: string; readonly random: string } | undefined
let count = 0

function ownParts(): NonNullable<typeof own> {
  if (!own) {
    let machine = randomBytes(4).toString('hex')
    try {
      machine = createHash('sha256').update(hostname()).digest('hex').slice(0, 8)
    } catch {
      // Deno may not tell the name. Then no file counts as being from this machine.
    }
    own = { machine, random: randomBytes(4).toString('hex') }
  }
  return own
}

export function temporaryName(): string {
  const { machine, random } = ownParts()
  return `.arraycodes-${machine}${hex(process.pid)}${random}${hex(count++)}.tmp`
}

export const isTemporaryName = (fileName: string): boolean => TEMPORARY_NAME.test(fileName)

export function isOfThisProcess(fileName: string): boolean {
  const { machine, random } = ownParts()
  return fileName.startsWith(`.arraycodes-${machine}${hex(process.pid)}${random}`)
}

/** Whether it is the temporary file of a process on this machine that has ended. */
export function isAbandoned(fileName: string): boolean {
  const [, machine, pid] = TEMPORARY_NAME.exec(fileName) ?? []
  if (machine !== ownParts().machine) return false
  try {
    return !process.kill(Number.parseInt(pid, 16), 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}
