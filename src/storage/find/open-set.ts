// A set that has been opened: the files that hold its shards, those that still might, and all that it takes to read it.
import { messageOf, printable } from '../../basics/messages.js'
import { ArrayCodeError, type Codec, type SkippedSource } from '../../core/internal.js'
import { sharedCodec } from '../format/codecs.js'
import type { Label } from '../format/label.js'
import { type Layout, setTitle, unreplaced } from '../format/layout.js'
import type { Failure } from '../stores/failure.js'
import { type Source, Unlisted } from '../stores/source.js'
import type { OpenOptions, SetInfo } from '../types.js'
import type { ReadContext } from './context.js'
import { Group } from './groups.js'
import type { Look } from './look.js'
import type { Probe } from './probe.js'
import { setInfo, skippedAmong, skippedFor } from './reports.js'
import { type Survey, surveyOf } from './survey.js'

export const DEFAULT_HEDGE_AFTER = 500

export function codecFor(layout: Layout, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = sharedCodec(layout.params, { backend, fuse })
    if (codec.rows === layout.rows) return codec
    throw new ArrayCodeError('ERR_FORMAT', `it has ${codec.rows} rows, not ${layout.rows}`)
  } catch (cause) {
    if (!(cause instanceof ArrayCodeError) || cause.code === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(layout)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

/** Its files only grow in number, as slow sources answer, so that a call under way can count on those that it knows. */
export class OpenSet extends Group {
  /** Of the original. One label may have told it, and the others can outvote that when the last stripe is read. */
  length = 0
  /** Its facts came from the caller, and no source has been asked what it holds. */
  isAssumed = false
  readonly codec: Codec
  readonly hedgeAfter: number

  constructor(
    { layout, files }: Group,
    readonly look: Look,
    options: OpenOptions,
  ) {
    super(layout, files)
    this.codec = codecFor(layout, options)
    this.hedgeAfter = options.hedgeAfter ?? DEFAULT_HEDGE_AFTER
    look.set = this
  }

  get info(): SetInfo {
    return setInfo(this.layout, this.length)
  }

  /** As things stand now. */
  get survey(): Survey {
    return surveyOf(this.look.probes, { id: this.layout.id })
  }

  /** The files and places that hold no shard of the set, as far as is known. */
  get others(): Probe[] {
    if (this.look.probes.length <= this.files.length) return []
    const used = new Set(this.files.map(({ probe }) => probe))
    return this.look.probes.filter((probe) => !used.has(probe))
  }

  /** The id of the latest older version that can be read, if there is one. */
  get olderVersion(): string | undefined {
    const older = this.survey.sets.filter((set) => this.layout.supersedes(set.layout) && set.hasEnough)
    return unreplaced(older)[0]?.layout.id
  }

  dataLengthOf(stripe: number): number {
    return this.layout.dataLengthOf(this.length, stripe)
  }

  chunkLengthOf(stripe: number): number {
    return this.layout.chunkLengthFor(this.dataLengthOf(stripe))
  }

  /** `failures` are those that one call has met in shard files. */
  skipped(failures?: ReadonlyMap<Source, Failure>): SkippedSource[] {
    const skipped: SkippedSource[] = []
    for (const { source } of this.files) {
      const failure = failures?.get(source) ?? source.health.backoff?.failure
      if (failure) skipped.push(skippedFor(source.name, failure))
    }
    return this.others.length > 0 ? skipped.concat(skippedAmong(this.survey.files)) : skipped
  }

  /**
   * Whether a call that has too few shards might succeed later. `inDoubt` counts the shard files whose reads failed
   * transiently, and `lacking` the shards that are short even with those.
   */
  mightGain(lacking: number, inDoubt: number = 0): boolean {
    const silent = this.others.filter((probe) => probe.isUnreachable)
    // A place might hold any number.
    const unreachable = silent.some(({ source }) => source instanceof Unlisted) ? Infinity : silent.length
    return unreachable + inDoubt > 0 && lacking <= unreachable
  }

  /** Looks as closely at a file that has answered as it takes to tell whether it holds a shard of the set. */
  async identify(context: ReadContext, probe: Probe): Promise<void> {
    const { layout, files } = this
    const isOurs = (label: Label): boolean => layout.isSameSet(label.layout)
    const joins = (): boolean => {
      const set = probe.recognised || probe.allLabels.some(isOurs) ? this.survey.set : undefined
      const file = set?.files.find((each) => each.probe === probe)
      if (file && !files.some((each) => each.probe === probe)) this.add(file.index, probe)
      return file !== undefined
    }
    if (joins()) return
    await probe.readEnd(context)
    if (joins() || !probe.isUnlabelled || this.isWhole) return
    await probe.recognise(context, files.flatMap((file) => file.probe.allLabels).find(isOurs) as Label)
    if (joins() || !files.some(({ probe: { size } }) => probe.size > size / 2 && probe.size < size * 2)) return
    // Any stretch as long as a record holds a label, wherever the records have moved.
    const length = Math.min(probe.size, layout.recordSize)
    await probe.search(context, Math.floor((probe.size - length) / 2), length)
    joins()
  }
}
