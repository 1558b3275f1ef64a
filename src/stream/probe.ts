import { checksum } from '../format/checksum.js'
import { chunkLengthFor, type Framing, MAX_STRIPE_BYTES, recordOffset, setKey } from '../format/framing.js'
import { isInPlace, type Label, MAGIC, MAX_LABEL_SIZE, readLabel } from '../format/label.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Reading } from './reading.js'
import type { ShardSource } from './types.js'

const SCAN_STEP = 2 ** 20
/** Two labels are never further apart than the largest chunk. */
const SCAN_DEPTH = MAX_STRIPE_BYTES / 2 + 2 * MAX_LABEL_SIZE
const SCAN_BUDGET = 2 ** 30
const SAMPLED_STRIPES = 64

/** A source, and what has been learnt of it. */
export interface Probe {
  readonly source: ShardSource
  readonly size: number
  readonly labels: Label[]
  /** Why a whole label in it was not accepted. */
  refusal?: ArrayCodeError
}

async function searchWindow(reading: Reading, probe: Probe, offset: number, length: number): Promise<void> {
  const bytes = await reading.read(probe.source, new Uint8Array(Math.min(length, probe.size - offset)), offset)
  if (!bytes) return
  for (let at = bytes.indexOf(MAGIC[0]); at >= 0; at = bytes.indexOf(MAGIC[0], at + 1)) {
    if (bytes[at + 1] !== MAGIC[1]) continue
    const label = readLabel(bytes.subarray(at))
    if (label instanceof ArrayCodeError) probe.refusal ??= label
    else if (label && isInPlace(label, offset + at)) probe.labels.push(label)
  }
}

/** Looks for labels at both ends of a source, which is all it takes unless both are damaged. */
export async function probeEnds(reading: Reading, source: ShardSource): Promise<Probe> {
  const probe: Probe = { source, size: (await reading.size(source)) ?? 0, labels: [] }
  await searchWindow(reading, probe, 0, MAX_LABEL_SIZE)
  if (probe.size > MAX_LABEL_SIZE) await searchWindow(reading, probe, probe.size - MAX_LABEL_SIZE, MAX_LABEL_SIZE)
  return probe
}

/**
 * The last resort, when no source has a label at either end: reads them all from the start until one turns up.
 * The budget keeps a directory of large files that are no shards from being read in full.
 */
export async function scanForLabel(reading: Reading, probes: readonly Probe[]): Promise<void> {
  const limit = reading.bytesRead + SCAN_BUDGET
  for (let offset = 0; offset < SCAN_DEPTH; offset += SCAN_STEP) {
    for (const probe of probes.filter(({ size }) => size > offset)) {
      await searchWindow(reading, probe, offset, SCAN_STEP + MAX_LABEL_SIZE)
      if (probe.labels.length > 0 || reading.bytesRead > limit) return
    }
  }
}

/** The label that `bytes` starts with, if it is whole and is of this set and stripe. */
export function labelOf(bytes: Uint8Array, framing: Framing, stripe: number): Label | undefined {
  const label = readLabel(bytes)
  if (!label || label instanceof ArrayCodeError) return undefined
  return label.stripe === stripe && setKey(label.framing) === setKey(framing) ? label : undefined
}

/** Reads the label that lies `within` bytes into a stripe's record. */
export async function fetchLabel(
  reading: Reading,
  source: ShardSource,
  framing: Framing,
  stripe: number,
  within = 0,
): Promise<Label | undefined> {
  const bytes = await reading.read(source, new Uint8Array(framing.labelSize), recordOffset(framing, stripe) + within)
  return bytes && labelOf(bytes, framing, stripe)
}

/** How many records of this framing start within the source. */
export const recordsIn = (probe: Probe, framing: Framing): number => Math.ceil(probe.size / recordOffset(framing, 1))

/** Which shard of a known set a source with no label at its ends is, if any. Reads little, as most are strays. */
export async function recognise(reading: Reading, probe: Probe, known: Label): Promise<number | undefined> {
  const { framing } = known
  const records = recordsIn(probe, framing)
  const firstChunkLength = known.stripe === 0 ? chunkLengthFor(framing, known.dataLength) : framing.chunkSize
  for (let stripe = 0; stripe < records; stripe += Math.ceil(records / SAMPLED_STRIPES)) {
    // The very first label has been tried, so in the first record its copy is.
    const within = stripe === 0 ? framing.labelSize + firstChunkLength : 0
    const label = await fetchLabel(reading, probe.source, framing, stripe, within)
    if (label) return label.index
  }
  if (records !== 1 || known.stripe !== 0) return undefined

  // A shard of one record has no other labels, but its chunk gives it away, unless that is mere zeros.
  const buffer = new Uint8Array(Math.min(probe.size, firstChunkLength))
  const chunk = await reading.read(probe.source, buffer, framing.labelSize)
  if (!chunk?.some((byte) => byte !== 0)) return undefined
  const sum = checksum(chunk)
  const index = known.checksums.indexOf(sum)
  return index >= 0 && index === known.checksums.lastIndexOf(sum) ? index : undefined
}
