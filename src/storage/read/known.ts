// A set that a user holds. They may have kept its facts, which say where to read, and nothing more: every chunk is checked
// against a label as ever, and when too few pass, the sources are searched as if nothing had been known but the id.
import { codeOf, messageOf } from '../../basics/messages.js'
import { ArrayCodeError, type Codec, checkArgument, checkInteger, now } from '../../core/internal.js'
import type { FaultReporter } from '../find/faults.js'
import { Look } from '../find/look.js'
import { type Opening, openSet } from '../find/open.js'
import { Probe } from '../find/probe.js'
import { OpenSet, Reader } from '../find/reader.js'
import { Group } from '../find/survey.js'
import { sharedCodec } from '../format/codecs.js'
import { MAX_LABEL_SIZE } from '../format/label.js'
import { isMeta, Layout, MAX_STRIPE_BYTES, setTitle } from '../format/layout.js'
import { totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { hasCode } from '../stores/failure.js'
import { FIRST_BACKOFF } from '../stores/health.js'
import { type Source, Unlisted } from '../stores/source.js'
import type { DecodeOptions, OpenOptions, SetInfo } from '../types.js'
import { decodeRange, rangeToDecode } from './decode.js'
import { readBatch } from './quorum.js'
import { Stripe } from './stripe.js'

function codecOf({ params }: SetInfo, { backend, fuse }: OpenOptions): Codec {
  try {
    return sharedCodec(params, { backend, fuse })
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    throw new ArrayCodeError('ERR_OPTION', `known.params are not those of a code: ${messageOf(cause)}`, { cause })
  }
}

/** Takes source i for shard i. @throws `ERR_OPTION` if no set could have these facts. */
export function assumeSet(known: SetInfo, sources: readonly Source[], options: OpenOptions): OpenSet {
  checkArgument(typeof known === 'object' && known !== null, 'known', "a set's facts", known)
  const { id, name = null, meta, length, chunkSize, shardSize } = known
  checkArgument(typeof id === 'string' && /^[0-9a-f]{32}$/.test(id), 'known.id', '32 hex digits', id)
  checkArgument(name === null || typeof name === 'string', 'known.name', 'a string or null', name)
  checkArgument(isMeta(meta ?? {}), 'known.meta', 'an object or null', meta)
  const { set = id } = options
  checkArgument(set === name || id.startsWith(set.toLowerCase()), 'set', 'the set that is known, or left out', set)
  const codec = codecOf(known, options)
  const { params, rows } = codec
  const description = { text: '', params, name, meta: meta ?? undefined }
  const bare = new Layout(id, description, rows, chunkSize, 0)
  checkInteger('known.length', length, 0)
  checkInteger('known.chunkSize', chunkSize, 1, Math.floor(MAX_STRIPE_BYTES / bare.n))
  const labelSize = (shardSize - bare.shardSize(length)) / (2 * bare.stripeCount(length))
  const fits = Number.isInteger(labelSize) && labelSize > 0 && labelSize <= MAX_LABEL_SIZE && chunkSize % rows === 0
  checkArgument(fits, 'known.shardSize', 'the size that goes with its other facts', shardSize)
  const group = new Group(new Layout(id, description, rows, chunkSize, labelSize))
  for (const [index, source] of sources.slice(0, bare.n).entries())
    if (!(source instanceof Unlisted)) group.add(index, new Probe(source, shardSize))
  return Object.assign(new OpenSet(group, new Look(), codec, options.hedgeAfter), { length, isAssumed: true })
}

export class HeldSet {
  constructor(
    public current: OpenSet,
    private readonly sources: readonly Source[],
    private readonly options: OpenOptions,
  ) {}

  /** For one call on the set as the sources have it. Those that failed a while ago get another chance. */
  async reader(scope: Scope, more: Opening = {}): Promise<Reader> {
    if (this.current.isAssumed) return this.open(scope, more)
    this.current.look.useIn(scope)
    const reader = new Reader(this.current, scope, more.faults)
    reader.isWary = more.isWary ?? false
    reader.reprobe(
      ({ isUnreachable, isPending, answeredAt }) => isUnreachable && !isPending && now() - answeredAt > FIRST_BACKOFF,
    )
    return reader
  }

  async *decode(scope: Scope, options: DecodeOptions, faults?: FaultReporter): AsyncGenerator<Uint8Array[]> {
    const set = this.current
    const { layout, length } = set
    const attempt = set.isAssumed ? new Reader(set, new Scope(scope), faults) : undefined
    let done = 0
    if (attempt) {
      try {
        // Only the last stripe shows that the length is right, and a range may end there without a byte of it.
        const range = rangeToDecode(set, options)
        if (range.offset + range.length === length && (range.length === 0 || length % layout.capacity === 0)) {
          const { error } = await readBatch(attempt, [
            new Stripe(attempt, layout.stripeCount(length) - 1, [layout.k - 1]),
          ])
          if (error) throw error
        }
        for await (const parts of decodeRange(attempt, options)) {
          done += totalLength(parts)
          yield parts
        }
        return
      } catch (error) {
        if (scope.isStopped || !hasCode(error, ['ERR_TOO_FEW_SHARDS', 'ERR_CORRUPT'])) throw error
        attempt.scope.stop()
      }
    }
    yield* decodeRange(await this.reader(scope, { faults, isWary: attempt?.isWary }), options, done)
  }

  private async open(scope: Scope, { faults, isWary }: Opening): Promise<Reader> {
    const { layout, length } = this.current
    const reader = await openSet(this.sources, { ...this.options, faults, isWary, id: layout.id }, scope)
    const { set } = reader
    if (set.length !== length) {
      await set.look.readEnds(scope, set.hedgeAfter, () => true)
      set.length = set.lengthSeen ?? set.length
    }
    if (set.length !== length)
      throw new ArrayCodeError(
        'ERR_OPTION',
        `known.length is ${length}, but ${setTitle(layout)} has ${set.length} bytes`,
      )
    this.current = set
    return reader
  }
}
