// Finds the records of a shard file that have moved, as bytes were put into it or cut out of it.

import { ArrayCodeError } from '../../core/base/options/errors.js'
import { isInPlace, labelsIn, lengthFrom } from '../format/label.js'
import { isSameSet, type SetLayout } from '../format/layout.js'
import { type Failure, isTransient } from '../stores/failure.js'
import type { ReadContext } from './context.js'
import type { Probe } from './probe.js'

const SCAN_STEP = 2 ** 20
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
      if (at >= SCAN_STEP || label instanceof ArrayCodeError || !isSameSet(label.layout, layout)) continue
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
 * The labels show where the records are now. This reads the whole file, but once in a call at most.
 */
export function findMovedLabels(context: ReadContext, probe: Probe, layout: SetLayout): Promise<MovedLabels> {
  const done = scans.get(context) ?? new Map<Probe['source'], Promise<MovedLabels>>()
  const result = done.get(probe.source) ?? scanForMoved(context, probe, layout)
  scans.set(context, done.set(probe.source, result))
  return result
}
