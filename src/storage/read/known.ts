// A set whose facts the caller has kept. They say where to read, and nothing more: every chunk is checked against a
// label as ever, and when too few pass, the sources are searched as if nothing had been known but the id.

import { codeOf, messageOf } from '../../basics/messages.js'
import { checkArgument, checkInteger } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { Codec } from '../../core/internal.js'
import { ReadContext } from '../find/context.js'
import { lengthSeen, type ShardFile } from '../find/groups.js'
import { Look, type Origin } from '../find/look.js'
import { DEFAULT_HEDGE_AFTER, type OpenSet, openSet } from '../find/open.js'
import { newProbe } from '../find/probe.js'
import { setTitle } from '../find/reports.js'
import { SetSources } from '../find/set-sources.js'
import { sharedCodec } from '../format/codecs.js'
import { isMeta } from '../format/description.js'
import { MAX_LABEL_SIZE } from '../format/label.js'
import {
  MAX_STRIPE_BYTES,
  type SetLayout,
  shardCount,
  shardFileSize,
  stripeCapacity,
  stripeCount,
} from '../format/layout.js'
import { totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import type { DecodeOptions, OpenOptions, SetInfo } from '../types.js'
import { decodeRange, rangeToDecode } from './decode.js'
import { readStripe } from './stripe-reader.js'

function codecOf({ params }: SetInfo, { backend, fuse }: OpenOptions): Codec {
  try {
    return sharedCodec(params, { backend, fuse })
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    throw new ArrayCodeError('ERR_OPTION', `known.params are not those of a code: ${messageOf(cause)}`, { cause })
  }
}

/** Takes source i for shard i. @throws `ERR_OPTION` if no set could have these facts. */
export function assumeSet(known: SetInfo, origins: readonly Origin[], options: OpenOptions): OpenSet {
  checkArgument(typeof known === 'object' && known !== null, 'known', "a set's facts", known)
  const { id, name = null, meta, length, chunkSize, shardSize } = known
  checkArgument(typeof id === 'string' && /^[0-9a-f]{32}$/.test(id), 'known.id', '32 hex digits', id)
  checkArgument(name === null || typeof name === 'string', 'known.name', 'a string or null', name)
  checkArgument(isMeta(meta ?? {}), 'known.meta', 'an object or null', meta)
  const { set = id, hedgeAfter = DEFAULT_HEDGE_AFTER } = options
  checkArgument(set === name || id.startsWith(set.toLowerCase()), 'set', 'the set that is known, or left out', set)
  const codec = codecOf(known, options)
  const { params, rows } = codec
  checkInteger('known.length', length, 0)
  checkInteger('known.chunkSize', chunkSize, 1, Math.floor(MAX_STRIPE_BYTES / shardCount(params)))

  const layout = {
    id,
    description: '',
    params,
    name,
    meta: meta ?? undefined,
    rows,
    chunkSize,
    labelSize: 0,
  } satisfies SetLayout
  const labelSize = (shardSize - shardFileSize(layout, length)) / (2 * stripeCount(layout, length))
  const fits = Number.isInteger(labelSize) && labelSize > 0 && labelSize <= MAX_LABEL_SIZE && chunkSize % rows === 0
  checkArgument(fits, 'known.shardSize', 'the size that goes with its other facts', shardSize)
  layout.labelSize = labelSize

  const files: ShardFile[] = []
  for (const [index, source] of origins.slice(0, shardCount(params)).entries())
    if (!('list' in source)) files.push({ index, source, probe: newProbe(source, undefined, shardSize) })
  return { layout, length, codec, hedgeAfter, isAssumed: true, sources: new SetSources({ layout, files }, new Look()) }
}

/** A set that a user holds, be it opened or only assumed. */
export class HeldSet {
  constructor(
    public current: OpenSet,
    private readonly origins: readonly Origin[],
    private readonly options: OpenOptions,
  ) {}

  /** The set as the sources have it, in use until the call ends. */
  async found(context: ReadContext): Promise<OpenSet> {
    const { layout, length, isAssumed, sources } = this.current
    if (isAssumed) {
      const set = await openSet(context, this.origins, { ...this.options, id: layout.id })
      if (set.length !== length) {
        await set.sources.look.readEnds(context.scope, set.hedgeAfter, () => true)
        set.length = lengthSeen(set.sources) ?? set.length
      }
      const message = `known.length is ${length}, but ${setTitle(set.layout)} has ${set.length} bytes`
      if (set.length !== length) throw new ArrayCodeError('ERR_OPTION', message)
      this.current = set
    } else sources.enter(context)
    return this.current
  }

  decode(context: ReadContext, options: DecodeOptions): AsyncGenerator<Uint8Array[]> {
    if (this.current.isAssumed) return this.decodeAssumed(context, options)
    this.current.sources.enter(context)
    return decodeRange(this.current, context, options)
  }

  private async *decodeAssumed(context: ReadContext, options: DecodeOptions): AsyncGenerator<Uint8Array[]> {
    const assumed = this.current
    const { layout, length } = assumed
    const range = rangeToDecode(assumed, options)
    const attempt = new ReadContext(new Scope(context.scope), context.faults)
    let done = 0
    try {
      // Only the last stripe shows that the length is right, and a range may end there without a byte of it.
      if (range.offset + range.length === length && (range.length === 0 || length % stripeCapacity(layout) === 0)) {
        const { error } = await readStripe(assumed, attempt, {
          stripe: stripeCount(layout, length) - 1,
          wanted: [layout.params.dataShards - 1],
        })
        if (error) throw error
      }
      for await (const parts of decodeRange(assumed, attempt, options)) {
        done += totalLength(parts)
        yield parts
      }
      return
    } catch (error) {
      if (attempt.scope.isStopped || !['ERR_TOO_FEW_SHARDS', 'ERR_CORRUPT'].includes(codeOf(error) as string))
        throw error
      attempt.scope.stop()
    }
    context.isWary = attempt.isWary
    yield* decodeRange(await this.found(context), context, options, done)
  }
}
