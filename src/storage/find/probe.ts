// Finds the labels in one source: at its start, at its end, and further in if those are damaged or the records have moved.

import { ArrayCodeError } from '../../core/base/options/errors.js'
import {
  isInPlace,
  type Label,
  labelOf,
  labelsIn,
  lengthFrom,
  MAGIC,
  MAX_LABEL_SIZE,
  readLabel,
} from '../format/label.js'
import { chunkLengthFor, isSameSet, MAX_STRIPE_BYTES, recordOffset, type SetLayout } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { borrow, giveBack } from '../runtime/memory.js'
import type { Scope } from '../runtime/scope.js'
import { concernsWholeFile, type Failure, isTransient } from '../stores/failure.js'
import type { Listable, Source } from '../stores/store.js'
import { isFailure, ReadContext } from './context.js'

/** More would make opening a large set cost more than it saves a small one. */
const HEAD_BYTES = 2 ** 14
const SCAN_STEP = 2 ** 20
/** Two labels are never further apart than the largest chunk. */
const SCAN_DEPTH = MAX_STRIPE_BYTES / 2 + 2 * MAX_LABEL_SIZE
const SCAN_BUDGET = 2 ** 30
const SAMPLED_STRIPES = 64

/** A file, and what has been learnt of it. */
export interface Probe {
  readonly source: Source
  /** Set if it stands for a place that has not been listed. */
  readonly place?: Listable
  /** While it is being asked. */
  isPending: boolean
  answeredAt: number
  size: number
  /** Those that lie where they belong. */
  labels: Label[]
  /** The others. They have moved, or are part of what the file stores. */
  displaced: Label[]
  /** The shard that it proved to be, although it has no label at its ends. */
  recognised?: Pick<Label, 'layout' | 'index'>
  /** Why a whole label in it was not accepted. */
  labelError?: ArrayCodeError
  /** Why some of it was not seen. */
  failure?: Failure
  isEndSeen: boolean
  /** The first few bytes of a file that does not start with a label. */
  start?: number[]
  /** All of a shard file that is tiny, or has one stripe that came with its first label. */
  content?: Uint8Array
}

export const allLabels = ({ labels, displaced }: Probe): Label[] => [...labels, ...displaced]

/** What a file says that it is. */
export const firstLabel = ({ labels, displaced }: Probe): Label | undefined => labels[0] ?? displaced[0]

/** Whether a file has bytes but no label that says what it is. */
export const isUnlabelled = ({ size, labels, labelError }: Probe): boolean =>
  size > 0 && labels.length === 0 && !labelError

/** The label at the file's end of a window, if it is where it belongs and its chunk fills the rest. */
function onlyLabelIn({ labels }: Probe, bytes: Uint8Array, offset: number): Label | undefined {
  const at = offset === 0 ? 0 : Math.max(0, bytes.length - (labels[0]?.layout.labelSize ?? 0))
  const label = readLabel(bytes.subarray(at))
  if (!label || label instanceof ArrayCodeError || !isInPlace(label, offset + at)) return undefined
  const isClosing = offset + at > recordOffset(label.layout, label.stripe)
  return isClosing === at > 0 && chunkLengthFor(label.layout, label.dataLength) >= bytes.length ? label : undefined
}

function noteLabels(probe: Probe, bytes: Uint8Array, offset: number): void {
  const only = onlyLabelIn(probe, bytes, offset)
  if (only) return void probe.labels.push(only)
  for (const [at, label] of labelsIn(bytes)) {
    if (label instanceof ArrayCodeError) probe.labelError ??= label
    else if (isInPlace(label, offset + at)) probe.labels.push(label)
    else probe.displaced.push(label)
  }
}

/** Reads what there is of a range. A failure is noted in the probe. */
async function peek(
  context: ReadContext,
  probe: Probe,
  offset: number,
  length: number,
): Promise<Uint8Array | undefined> {
  const into = borrow(Math.max(0, Math.min(length, probe.size - offset)))
  const { bytes, failure } = await context.readAroundDamage(probe.source, into, offset)
  // A transient failure is kept unless the whole file fails, since it shows that more labels may turn up later.
  if (failure && (!isTransient(probe.failure) || concernsWholeFile(failure))) probe.failure = failure
  return bytes
}

async function searchWindow(context: ReadContext, probe: Probe, offset: number, length: number): Promise<void> {
  const bytes = await peek(context, probe, offset, length)
  if (bytes) noteLabels(probe, bytes, offset)
  if (bytes && !probe.failure) giveBack(bytes)
}

/** To allocate takes longer than to read a small file, so the contents of several share their memory. */
const SLAB_BYTES = 16 * HEAD_BYTES
let slab = new Uint8Array(0)

function keep(bytes: Uint8Array): Uint8Array {
  if (slab.length < bytes.length) slab = new Uint8Array(SLAB_BYTES)
  const copy = slab.subarray(0, bytes.length)
  copy.set(bytes)
  slab = slab.subarray(bytes.length)
  return copy
}

export const newProbe = (source: Source, place?: Listable, size: number = 0): Probe => ({
  source,
  place,
  isPending: false,
  answeredAt: 0,
  size,
  labels: [],
  displaced: [],
  failure: undefined,
  isEndSeen: false,
  content: undefined,
})

/** Gives whether the file starts as a shard does, which is then all that is looked at. */
function noteHead(probe: Probe, head: Uint8Array): boolean {
  const first = readLabel(head)
  const isSound = first !== undefined && !(first instanceof ArrayCodeError) && first.stripe === 0
  if (isSound) probe.labels.push(first)
  else {
    noteLabels(probe, head, 0)
    probe.start = [...head.subarray(0, MAGIC.length)]
  }
  const isWhole = head.length === probe.size
  const isSmall = probe.size <= MAX_LABEL_SIZE || (isSound && lengthFrom(first) !== undefined)
  if (isWhole && isSmall && probe.labels.length > 0 && !probe.failure) probe.content = keep(head)
  probe.isEndSeen = isWhole && !isSound
  return isSound
}

/** One read, which tells what a sound shard file is, and brings all of a small one. Others are searched at their ends. */
export async function probeStart(context: ReadContext, probe: Probe, isAlone: boolean = false): Promise<void> {
  const { source } = probe
  // A shard alone can seldom be decoded, so it is asked for no more than its label.
  const bytes = isAlone ? MAX_LABEL_SIZE : HEAD_BYTES
  let head: Uint8Array | undefined
  const answer = await context.attempt(source, 'size', bytes, async () => {
    const into = source.readStart && borrow(bytes)
    const start = into && (await source.readStart?.(into, context.scope))
    if (start) head = into.subarray(0, start.count)
    else if (into) giveBack(into)
    return start?.size ?? source.size(context.scope)
  })
  context.scope.check()
  if (probe.answeredAt > 0)
    Object.assign(probe, newProbe(source), { isPending: true, labelError: undefined, start: undefined })
  if (isFailure(answer)) return void Object.assign(probe, { failure: answer })
  probe.size = answer
  context.bytesRead += head?.length ?? 0
  head ??= await peek(context, probe, 0, bytes)
  const isSound = head !== undefined && noteHead(probe, head)
  if (head && !probe.failure) giveBack(head)
  if (!isSound) await probeEnd(context, probe)
}

/** Looks for labels at the end of a source, unless that has been done. */
export async function probeEnd(context: ReadContext, probe: Probe): Promise<void> {
  if (probe.isEndSeen) return
  const offset = Math.max(0, probe.size - MAX_LABEL_SIZE)
  if (probe.content) noteLabels(probe, probe.content.subarray(offset), offset)
  else if (probe.size > 0) await searchWindow(context, probe, offset, MAX_LABEL_SIZE)
  probe.isEndSeen = true
}

/** What a file says that it is, or why it could not say. */
export async function labelAtEnds(source: Source, scope: Scope): Promise<{ label?: Label; failure?: Failure }> {
  const probe = newProbe(source)
  await probeStart(new ReadContext(scope), probe)
  return { label: firstLabel(probe), failure: probe.labels.length === 0 ? probe.failure : undefined }
}

/**
 * The last resort, when no source has a label at either end: reads them all from the start until one turns up.
 * The budget keeps a directory of large files that are no shards from being read in full.
 */
export async function scanIfUnlabelled(context: ReadContext, all: readonly Probe[]): Promise<void> {
  if (all.some(({ labels, labelError }) => labels.length > 0 || labelError)) return
  const probes = all.filter(({ failure }) => failure?.kind !== 'unavailable')
  const limit = context.bytesRead + SCAN_BUDGET
  for (let offset = 0; offset < SCAN_DEPTH; offset += SCAN_STEP) {
    for (const probe of probes.filter(({ size }) => size > offset)) {
      await searchWindow(context, probe, offset, SCAN_STEP + MAX_LABEL_SIZE)
      if (probe.labels.length > 0 || context.bytesRead > limit) return
    }
  }
}

/** Reads the label that lies `within` bytes into a stripe's record. */
export async function fetchLabel(
  context: ReadContext,
  probe: Probe,
  layout: SetLayout,
  stripe: number,
  within = 0,
): Promise<Label | undefined> {
  const bytes = await peek(context, probe, recordOffset(layout, stripe) + within, layout.labelSize)
  return bytes && labelOf(bytes, layout, stripe)
}

/** How many records of this layout start within the source. */
export const recordsIn = (probe: Probe, layout: SetLayout): number => Math.ceil(probe.size / recordOffset(layout, 1))

export const ofSet = (labels: readonly Label[], layout: SetLayout): Label[] =>
  labels.filter((label) => isSameSet(label.layout, layout))

/** Which shard of a known set a source with no label at its ends is, if any. Reads little, as most are strays. */
export async function recognise(context: ReadContext, probe: Probe, known: Label): Promise<number | undefined> {
  const { layout } = known
  const records = recordsIn(probe, layout)
  const firstChunkLength = known.stripe === 0 ? chunkLengthFor(layout, known.dataLength) : layout.chunkSize
  for (let stripe = 0; stripe < records; stripe += Math.ceil(records / SAMPLED_STRIPES)) {
    // The very first label has been tried, so in the first record its copy is.
    const within = stripe === 0 ? layout.labelSize + firstChunkLength : 0
    const label = await fetchLabel(context, probe, layout, stripe, within)
    if (label) return label.index
  }
  if (records !== 1 || known.stripe !== 0) return undefined

  // A shard of one record has no other labels, but its chunk gives it away, unless that is mere zeros.
  const chunk = await peek(context, probe, layout.labelSize, firstChunkLength)
  if (!chunk?.some((byte) => byte !== 0)) return undefined
  const sum = xxh64(chunk)
  const index = known.checksums.indexOf(sum)
  return index >= 0 && index === known.checksums.lastIndexOf(sum) ? index : undefined
}

/** Any stretch as long as a record holds a label, wherever the records have moved. */
export function searchMiddle(context: ReadContext, probe: Probe, layout: SetLayout): Promise<void> {
  const length = recordOffset(layout, 1)
  return searchWindow(context, probe, Math.max(0, Math.floor((probe.size - length) / 2)), length)
}
