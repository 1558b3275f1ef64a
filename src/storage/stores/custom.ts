// Converts between our own sources and the `ShardSource` that users see and may implement.
import { checkArgument, describe } from '../../core/internal.js'
import { Scope, withScope } from '../runtime/scope.js'
import type { ShardSource } from './contract.js'
import { throwForeignError } from './failure.js'
import { type SizedRead, Source, Unlisted } from './source.js'

// A WeakMap would do, but would make every source outlive its call in the garbage collector's eyes.
const OWN = Symbol()

/** A function, so that to inspect a source shows none of its secrets. A copy of it on other methods gives nothing. */
type Marked = { [OWN]?: (methods: ShardSource) => Source | undefined }

const ownIn = (given: ShardSource): Source | undefined => (given.read as Marked)[OWN]?.(given)

const unlessAborted = <T>(signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> =>
  signal?.aborted ? Promise.reject(signal.reason) : withScope(signal, work)

/** One of our sources, as users get it. */
export function expose(source: Source): ShardSource {
  const size: ShardSource['size'] = (signal) => unlessAborted(signal, (scope) => source.size(scope))
  const read: ShardSource['read'] & Marked = (into, at, signal) =>
    unlessAborted(signal, (scope) => source.read(into, at, scope))
  read[OWN] = (given) => (given.size === size && given.read === read ? source : undefined)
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
function withSignal<T>(parent: Scope, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const scope = new Scope(parent)
  return call(scope.signal).catch(throwForeignError).finally(scope.detach)
}

/** A source that a user has given. One of ours is theirs from the moment that they wrap its methods. */
class Adopted extends Source {
  constructor(readonly given: ShardSource) {
    const own = ownIn(given)
    super(given.name, given.place, own?.fileName)
    this.store = own?.store
    this.identity = own?.identity ?? given
    this.isLocal = own?.isLocal ?? false
    this.requests = own?.requests
    if (own) this.health = own.health
  }

  start(into: Uint8Array, scope: Scope): Promise<SizedRead> {
    const start = async (signal: AbortSignal) => ({ count: 0, size: checkSize(await this.given.size(signal)) })
    return ownIn(this.given)?.start(into, scope) ?? withSignal(scope, start)
  }

  read(into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    const read = (signal: AbortSignal) => readCopy(into, (lent) => this.given.read(lent, offset, signal))
    return ownIn(this.given)?.read(into, offset, scope) ?? withSignal(scope, read)
  }
}

/** What a user gets back for a source, which may be their own. */
export const giveOut = (source: Source): ShardSource => (source instanceof Adopted ? source.given : expose(source))

/** `argument` names it in the error for a wrong type. */
export function adopt(argument: string, given: ShardSource): Source {
  const { name, place, size, read } = Object(given) as ShardSource
  const isSource = typeof name === 'string' && typeof size === 'function' && typeof read === 'function'
  checkArgument(isSource, argument, 'a ShardSource, such as blobSource() or httpSource() makes', given)
  checkArgument(place === undefined || typeof place === 'string', `${argument}.place`, 'a string', place)
  const own = ownIn(given)
  return own instanceof Unlisted ? own : new Adopted(given)
}
