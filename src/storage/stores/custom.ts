// Converts between our own sources and the `ShardSource` that users see and may implement.

import { checkArgument, describe } from '../../core/base/options/check.js'
import { Scope, withScope } from '../basics/scope.js'
import { throwForeignError } from './failure.js'
import type { Listable, ShardSource, Source } from './types.js'

// A WeakMap would do, but would make every source outlive its call in the garbage collector's eyes.
const OWNER = Symbol()

/** The source behind a method that users were given. One that has been wrapped or replaced is theirs. */
function ownerOf(method: object): Source | undefined {
  const mark = (method as { [OWNER]?: { source: Source; methods: object[] } })[OWNER]
  return mark?.methods.includes(method) ? mark.source : undefined
}

/** One of our sources, as users get it. */
export function expose(source: Source): ShardSource {
  const call = <T>(signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> =>
    withScope(signal, async (scope) => {
      scope.check()
      return work(scope)
    })
  const read: ShardSource['read'] = (into, offset, signal) => call(signal, (scope) => source.read(into, offset, scope))
  const size: ShardSource['size'] = (signal) => call(signal, (scope) => source.size(scope))
  const mark = { source, methods: [read, size] }
  for (const method of mark.methods) (method as { [OWNER]?: object })[OWNER] = mark
  return { name: source.name, size, read }
}

/** Calls a method of the user's. Each call gets a signal of its own, since Node warns when one has many listeners. */
async function withSignal<T>(parent: Scope, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const scope = new Scope(parent)
  try {
    const { signal } = scope
    return await (async () => call(signal))().catch(throwForeignError)
  } finally {
    scope.detach()
  }
}

/** It may keep what it is lent and write there at any time, so it is lent memory that is used for nothing else. */
async function readCopy(given: ShardSource, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
  const lent = new Uint8Array(into.length)
  const count = await withSignal(scope, (signal) => given.read(lent, offset, signal))
  if (!Number.isInteger(count) || count < 0 || count > into.length) {
    throwForeignError(new Error(`its read() of ${into.length} bytes resolved to ${describe(count)}`))
  }
  into.set(lent.subarray(0, count))
  return count
}

async function checkedSize(given: ShardSource, scope: Scope): Promise<number> {
  const size = await withSignal(scope, (signal) => given.size(signal))
  if (Number.isSafeInteger(size) && size >= 0) return size
  return throwForeignError(new Error(`its size is ${describe(size)}`))
}

function fileNameIn(name: string): string | undefined {
  try {
    return decodeURIComponent(name).split(/[/\\]/).at(-1)
  } catch {
    return undefined
  }
}

/** A source from a user, be it of their making or ours. `argument` names it in the error for a wrong type. */
export function adopt(argument: string, given: ShardSource): Source | Listable {
  const isSource =
    typeof given?.name === 'string' && typeof given.size === 'function' && typeof given.read === 'function'
  checkArgument(isSource, argument, 'a ShardSource, such as blobSource() or httpSource() makes', given)
  const own = ownerOf(given.size) && ownerOf(given.read)
  if (own?.standsFor) return own.standsFor
  return {
    size: (scope) => checkedSize(given, scope),
    ...own,
    name: given.name,
    fileName: own?.fileName ?? fileNameIn(given.name),
    identity: own?.identity ?? given,
    readSync: own?.readSync && ((into, offset) => ownerOf(given.read)?.readSync?.(into, offset)),
    read: (into, offset, scope) =>
      ownerOf(given.read)?.read(into, offset, scope) ?? readCopy(given, into, offset, scope),
  }
}
