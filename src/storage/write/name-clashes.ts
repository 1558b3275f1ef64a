// Some places take two names for one, such as Makefile and makefile. The labels say whose shards have such a name.
import { basename, dirname } from 'node:path'
import { quote } from '../../basics/messages.js'
import type { Layout } from '../format/layout.js'
import { folded } from '../format/names.js'
import { entriesOf } from '../stores/directory/read.js'
import { errorWith } from '../stores/failure.js'

export function nameClash(path: string, other: string): Error {
  const message = `${quote(path)} clashes with ${quote(other)}: the place takes their names for one`
  return errorWith('ERR_EXISTS', message, { topic: 'name clash' })
}

export const wasRenamed = (path: string, other: string): Error =>
  errorWith('ERR_EXISTS', `${quote(path)} is stored as ${quote(other)}, which the place takes for the same name`)

/**
 * Gives the name that `file` had before, if these sets, which are in the way of `name`, are of that. A name that was
 * chosen, as for a stream, has no former one.
 * @throws `ERR_EXISTS` if they are of another file, which not even `force` may replace.
 */
export async function formerName(file: string | undefined, name: string, sets: Layout[]): Promise<string | undefined> {
  // A `\` may have put the shards of either into a folder.
  const endsAs = (a: string, b: string): boolean => `/${folded(a)}`.endsWith(`/${folded(b)}`)
  const isAlike = (other: string): boolean => other !== name && (endsAs(other, name) || endsAs(name, other))
  const others = sets.map((set) => set.name ?? name).filter(isAlike)
  if (others.length === 0) return undefined
  if (file === undefined || basename(file) !== name) throw nameClash(name, others[0])
  const beside = await entriesOf(dirname(file)).catch(() => [])
  const rival = others.find((other) => folded(other) !== folded(name) || beside.some((entry) => entry.name === other))
  if (rival !== undefined) throw nameClash(file, rival)
  return others[0]
}
