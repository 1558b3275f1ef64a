// Finds the labels in one source: at its start, at its end, and further in if those are damaged or the records have moved.

import { now } from '../../../core/base/basics/clock.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { borrow, giveBack } from '../../basics/memory.js'
import type { Scope } from '../../basics/scope.js'
import { checksum } from '../../format/checksum.js'
import { isInPlace, type Label, labelOf, labelsIn, lengthFrom, MAX_LABEL_SIZE, readLabel } from '../../format/label.js'
import {
  chunkLengthFor,
  isSameSet,
  MAX_STRIPE_BYTES,
  recordOffset,
  type SetLayout,
  setKey,
} from '../../format/layout.js'
import { type Failure, isTransient } from '../../stores/failure.js'
import type { Source } from '../../stores/types.js'
import { isFailure, ReadContext } from '../read-context.js'
import { noteProbeFailure, type SourceState } from '../source-state.js'

/** More would make opening a large set cost more than it saves a small one. */
export const HEAD_BYTES = 2 ** 14
const SCAN_STEP = 2 ** 20
/** Two labels are never further apart than the largest chunk. */
const SCAN_DEPTH = MAX_STRIPE_BYTES / 2 + 2 * MAX_LABEL_SIZE
const SCAN_BUDGET = 2 ** 30
const SAMPLED_STRIPES = 64

/** A source, and what has been learnt of it. */
export interface Probe extends SourceState {
  size: number
  /** Those that lie where they belong. */
  readonly labels: Label[]
  /** The others. They have moved, or are part of what the file stores. */
  readonly displaced: Label[]
  /** Why a whole label in it was not accepted. */
  labelError?: ArrayCodeError
  isEndSeen: boolean
  /** All of a shard file that is tiny, or has one stripe that came with its first label. */
  content?: Uint8Array
}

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
export async function peek(
  context: ReadContext,
  probe: Probe,
  offset: number,
  length: number,
): Promise<Uint8Array | undefined> {
  const into = borrow(Math.max(0, Math.min(length, probe.size - offset)))
  const { bytes, failure } = await context.readAroundDamage(probe.source, into, offset)
  if (failure) noteProbeFailure(probe, failure)
  return bytes
}

async function searchWindow(context: ReadContext, probe: Probe, offset: number, length: number): Promise<void> {
  const bytes = await peek(context, probe, offset, length)
  if (bytes) noteLabels(probe, bytes, offset)
  if (bytes && !probe.failure) giveBack(bytes)
}

/** To allocate takes longer than to read a small file, so the contents of several share their memory. */
const SLAB_BYTES = 4 * HEAD_BYTES
let slab = new Uint8Array(0)

function keep(bytes: Uint8Array): Uint8Array {
  if (slab.length < bytes.length) slab = new Uint8Array(SLAB_BYTES)
  const copy = slab.subarray(0, bytes.length)
  copy.set(bytes)
  slab = slab.subarray(bytes.length)
  return copy
}

export const newProbe = (source: Source, size: number): Probe => ({
  source,
  size,
  labels: [],
  displaced: [],
  isEndSeen: false,
})

/** Gives whether the file starts as a shard does, which is then all that is looked at. */
function noteHead(probe: Probe, head: Uint8Array): boolean {
  const first = readLabel(head)
  const isSound = first !== undefined && !(first instanceof ArrayCodeError) && first.stripe === 0
  if (isSound) probe.labels.push(first)
  else noteLabels(probe, head, 0)
  const isWhole = head.length === probe.size
  const isSmall = probe.size <= MAX_LABEL_SIZE || (isSound && lengthFrom(first) !== undefined)
  if (isWhole && isSmall && probe.labels.length > 0 && !probe.failure) probe.content = keep(head)
  probe.isEndSeen = isWhole && !isSound
  return isSound
}

/** `probeStart` for a source that need not be waited for, and starts as a shard does. */
export function probeStartSync(source: Source): Probe | undefined {
  if (!source.readSync) return undefined
  const memory = borrow(HEAD_BYTES)
  const answer = source.readSync(memory, 0)
  const probe = answer && newProbe(source, answer.size)
  const isSound = probe && noteHead(probe, memory.subarray(0, answer.count))
  giveBack(memory)
  return isSound ? probe : undefined
}

async function readHead(context: ReadContext, probe: Probe, bytes: number): Promise<Uint8Array | undefined> {
  const { source } = probe
  const head = source.readStart && borrow(bytes)
  const answer = await context.attempt(source, async () =>
    head && source.readStart
      ? source.readStart(head, context.scope)
      : { count: 0, size: await source.size(context.scope) },
  )
  if (isFailure(answer)) {
    probe.failure = answer
    return undefined
  }
  probe.size = answer.size
  context.bytesRead += answer.count
  return head?.subarray(0, answer.count) ?? peek(context, probe, 0, bytes)
}

/** One read, which tells what a sound shard file is, and brings all of a small one. Others are searched at their ends. */
export async function probeStart(context: ReadContext, source: Source, isAlone: boolean = false): Promise<Probe> {
  // A shard alone can seldom be decoded, so it is asked for no more than its label.
  const bytes = isAlone ? MAX_LABEL_SIZE : HEAD_BYTES
  const probe = newProbe(source, 0)
  const start = now()
  const head = await readHead(context, probe, bytes)
  probe.timing = { milliseconds: now() - start, bytes }
  const isSound = head !== undefined && noteHead(probe, head)
  if (head && !probe.failure) giveBack(head)
  if (!isSound) await probeEnd(context, probe)
  return probe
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
  const { labels, displaced, failure } =
    probeStartSync(source) ?? (await probeStart(new ReadContext(scope), source).finally(() => source.close?.()))
  return { label: labels[0] ?? displaced[0], failure: labels.length === 0 ? failure : undefined }
}

/**
 * The last resort, when no source has a label at either end: reads them all from the start until one turns up.
 * The budget keeps a directory of large files that are no shards from being read in full.
 */
export async function scanForLabel(context: ReadContext, probes: readonly Probe[]): Promise<void> {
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
  const sum = checksum(chunk)
  const index = known.checksums.indexOf(sum)
  return index >= 0 && index === known.checksums.lastIndexOf(sum) ? index : undefined
}

/** Any stretch as long as a record holds a label, wherever the records have moved. */
export function searchMiddle(context: ReadContext, probe: Probe, layout: SetLayout): Promise<void> {
  const length = recordOffset(layout, 1)
  return searchWindow(context, probe, Math.max(0, Math.floor((probe.size - length) / 2)), length)
}

/** A record has two labels, and may have been copied once. */
const PLACES_KEPT = 4

interface MovedLabels {
  /** By stripe, the offsets of the labels that are not where they belong. */
  readonly offsets: Map<number, number[]>
  /** Of the original, if a label of the last stripe was seen. */
  length?: number
  /** Why there may be more. */
  transientFailure?: Failure
}

async function scanForMoved(context: ReadContext, { source, size }: Probe, layout: SetLayout): Promise<MovedLabels> {
  const found: MovedLabels = { offsets: new Map() }
  const newWindow = (): Uint8Array => new Uint8Array(Math.min(size, SCAN_STEP + layout.labelSize))
  let window = newWindow()
  for (let start = 0; start < size && !context.givenUp(source); start += SCAN_STEP) {
    const { bytes = new Uint8Array(), failure } = await context.readAroundDamage(
      source,
      window.subarray(0, size - start),
      start,
    )
    if (isTransient(failure)) found.transientFailure = failure
    if (failure) window = newWindow()
    for (const [at, label] of labelsIn(bytes)) {
      if (at >= SCAN_STEP || label instanceof ArrayCodeError || setKey(label.layout) !== setKey(layout)) continue
      found.length ??= lengthFrom(label)
      const offsets = found.offsets.get(label.stripe) ?? []
      if (isInPlace(label, start + at) || offsets.length === PLACES_KEPT) continue
      found.offsets.set(label.stripe, [...offsets, start + at])
    }
  }
  const end = context.givenUp(source)
  return isTransient(end) ? { ...found, transientFailure: end } : found
}

const scans = new WeakMap<ReadContext, Map<Probe['source'], Promise<MovedLabels>>>()

/**
 * Bytes put into a shard file or cut out of it move all later records, and their labels show where they are now.
 * Reads the whole file, but once in a call at most.
 */
export function findMovedLabels(context: ReadContext, probe: Probe, layout: SetLayout): Promise<MovedLabels> {
  const done = scans.get(context) ?? new Map<Probe['source'], Promise<MovedLabels>>()
  const result = done.get(probe.source) ?? scanForMoved(context, probe, layout)
  scans.set(context, done.set(probe.source, result))
  return result
}
