// Bytes put into a shard file or cut out of it move all later records. Their labels show where they are now.

import { ArrayCodeError } from '../../../core/options/errors.js'
import { isInPlace, labelsIn, lengthFrom } from '../../format/label.js'
import { type SetLayout, setKey } from '../../format/layout.js'
import { type Failure, isTransient } from '../../stores/failure.js'
import type { ReadContext } from '../read-context.js'
import { type Probe, SCAN_STEP } from './probe.js'

/** A record has two labels, and may have been copied once. */
const PLACES_KEPT = 4

export interface MovedLabels {
  /** By stripe, the offsets of the labels that are not where they belong. */
  readonly offsets: Map<number, number[]>
  /** Of the original, if a label of the last stripe was seen. */
  length?: number
  /** Why there may be more. */
  transientFailure?: Failure
}

async function scan(context: ReadContext, { source, size }: Probe, layout: SetLayout): Promise<MovedLabels> {
  const found: MovedLabels = { offsets: new Map() }
  const newWindow = (): Uint8Array => new Uint8Array(Math.min(size, SCAN_STEP + layout.labelSize))
  let window = newWindow()
  for (let start = 0; start < size && !context.givenUp.has(source); start += SCAN_STEP) {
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
  const end = context.givenUp.get(source)
  return isTransient(end) ? { ...found, transientFailure: end } : found
}

const scans = new WeakMap<ReadContext, Map<Probe['source'], Promise<MovedLabels>>>()

/** Reads the whole file, but once in a call at most. */
export function findMovedLabels(context: ReadContext, probe: Probe, layout: SetLayout): Promise<MovedLabels> {
  const done = scans.get(context) ?? new Map<Probe['source'], Promise<MovedLabels>>()
  const result = done.get(probe.source) ?? scan(context, probe, layout)
  scans.set(context, done.set(probe.source, result))
  return result
}
