// Converts between our own sources and the `ShardSource` that users see and may implement.

import { checkArgument, describe } from '../../core/base/options/check.js'
import { Scope, withScope } from '../runtime/scope.js'
import type { ShardSource } from './contract.js'
import { throwForeignError } from './failure.js'
import type { Listable, Source } from './store.js'

// A WeakMap would do, but would make every source outlive its call in the garbage collector's eyes.
const OWNER = Symbol()

type Owner = Source | Listable

/** What is behind a method that users were given. One that has been wrapped or replaced is theirs. */
function ownerOf(method: object): Owner | undefined {
  const mark = (method as { [OWNER]?: { owner: Owner; methods: object[] } })[OWNER]
  return mark?.methods.includes(method) ? mark.owner : undefined
}

/** One of our sources, as users get it. `owner` is what it stands for when it comes back. */
export function expose(source: Source, owner: Owner = source): ShardSource {
  const call = <T>(signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> =>
    withScope(signal, async (scope) => {
      scope.check()
      return work(scope)
    })
  const read: ShardSource['read'] = (into, offset, signal) => call(signal, (scope) => source.read(into, offset, scope))
  const size: ShardSource['size'] = (signal) => call(signal, (scope) => source.size(scope))
  const mark = { owner, methods: [read, size] }
  for (const method of mark.methods) (method as { [OWNER]?: object })[OWNER] = mark
  return { name: source.name, place: source.place, size, read }
}

/** A user's code may keep what it is lent and write there at any time, so it is lent memory that serves nothing else. */
export async function readCopy(into: Uint8Array, read: (lent: Uint8Array) => Promise<number>): Promise<number> {
  const lent = new Uint8Array(into.length)
  const count = await read(lent)
  if (!Number.isInteger(count) || count < 0 || count > into.length)
    throw new Error(`its read() of ${into.length} bytes resolved to ${describe(count)}`)
  into.set(lent.subarray(0, count))
  return count
}

export function checkSize(size: number): number {
  if (Number.isSafeInteger(size) && size >= 0) return size
  throw new Error(`its size is ${describe(size)}`)
}

/** Each call gets a signal of its own, since Node warns when one has many listeners. */
async function withSignal<T>(parent: Scope, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const scope = new Scope(parent)
  return call(scope.signal).catch(throwForeignError).finally(scope.detach)
}

export function fileNameIn(name: string): string | undefined {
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
  const { name, place } = given
  checkArgument(place === undefined || typeof place === 'string', `${argument}.place`, 'a string', place)
  const own = ownerOf(given.size) && ownerOf(given.read)
  if (own && 'list' in own) return own
  const readGiven: Source['read'] = (into, offset, scope) =>
    withSignal(scope, (signal) => readCopy(into, (lent) => given.read(lent, offset, signal)))
  return {
    name,
    place,
    fileName: own?.fileName ?? fileNameIn(name),
    store: own?.store,
    identity: own?.identity ?? given,
    isLocal: own?.isLocal,
    health: own?.health ?? {},
    size: (scope) => own?.size(scope) ?? withSignal(scope, async (signal) => checkSize(await given.size(signal))),
    read: (into, offset, scope) =>
      own && ownerOf(given.read) ? own.read(into, offset, scope) : readGiven(into, offset, scope),
    readStart: own?.readStart?.bind(own),
    latestFault: own?.latestFault,
  }
}
