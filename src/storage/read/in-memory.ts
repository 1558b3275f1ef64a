// Checks and decodes shard files that are whole arrays, with none of the reads and waits that dominate a small call.
import { type Codec, missingFrom, range } from '../../core/internal.js'
import { claimedIndex, type Label, labelOf, lengthFrom, readLabel, saysSame } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { isOneStep } from '../format/rebuild-in-steps.js'
import { codeAndHash } from '../format/xxh64.js'
import { borrow, giveBack } from '../runtime/memory.js'

/** Work that stops after each stripe to say how many bytes of the original are done. */
export type Steps<Result> = Generator<{ done: number; total: number }, Result>

/** Shard files that look sound: of one set, of the right size, and each with its first label. */
interface SoundSet {
  readonly layout: Layout
  readonly length: number
  /** By index. */
  readonly files: readonly (Uint8Array | undefined)[]
}

export function soundSetIn(given: readonly Uint8Array[]): SoundSet | undefined {
  const [sample] = given
  const { layout, stripe } = (sample && readLabel(sample)) ?? {}
  if (!layout || stripe !== 0) return undefined
  const end = sample.subarray(-layout.labelSize)
  const last = labelOf(end, layout, Math.ceil(sample.length / layout.recordSize) - 1)
  const length = last && lengthFrom(last)
  if (length === undefined || layout.shardSize(length) !== sample.length) return undefined
  const files = new Array<Uint8Array | undefined>(layout.n).fill(undefined)
  // The checksums of the chunks will show if a label is wrong about its index.
  for (const file of given) {
    const index = claimedIndex(file)
    if (file.length !== sample.length || index >= layout.n || files[index]) return undefined
    if (!saysSame(file.subarray(-layout.labelSize), end, layout)) return undefined
    files[index] = file
  }
  return given.length < layout.k ? undefined : { layout, length, files }
}

/** Fills `data` from a stripe's chunks, and tells whether it is right. It checks the very bytes that it writes. */
function decodeStripe(
  codec: Codec,
  chunks: SoundSet['files'],
  { layout, checksums }: Label,
  data: Uint8Array,
): boolean {
  const chunkLength = layout.chunkLengthFor(data.length)
  const wholeChunks = Math.floor(data.length / chunkLength)
  const rest = data.length - wholeChunks * chunkLength
  const targets = range(wholeChunks).map((index) => data.subarray(index * chunkLength, (index + 1) * chunkLength))
  // The padding of the last stripe is checked too, and has no room in the result.
  if (rest > 0) targets.push(borrow(chunkLength))
  const lost = missingFrom(chunks)
  const wanted = lost.filter((index) => index < targets.length)
  const found = codeAndHash(codec, lost, wanted, chunks, targets)
  if (rest > 0) {
    data.set(targets[wholeChunks].subarray(0, rest), data.length - rest)
    giveBack(targets[wholeChunks])
  }
  return found.every((sum, index) => sum === checksums[index])
}

/** Gives `undefined` at the first thing that is wrong. Between steps, `original` holds no byte that was not checked. */
export function* decodeWhole(set: SoundSet, codec: Codec, original: Uint8Array): Steps<Uint8Array | undefined> {
  const { layout, length, files } = set
  const present = files.filter((file) => file !== undefined)
  for (let stripe = 0, done = 0; done < length; stripe++) {
    // A file may have been transferred or resized since the last step.
    if (present.some((file) => file.length !== layout.shardSize(length))) return undefined
    const offset = stripe * layout.recordSize
    const own = present[0].subarray(offset)
    const label = labelOf(own, layout, stripe)
    if (label?.dataLength !== layout.dataLengthOf(length, stripe)) return undefined
    // Another shard's label may say otherwise, and then most of them have to be heard.
    if (present.some((file) => !saysSame(file.subarray(offset), own, layout))) return undefined
    const [at, chunkLength] = [offset + layout.labelSize, layout.chunkLengthFor(label.dataLength)]
    const chunks = files.map((file) => file?.subarray(at, at + chunkLength))
    // The careful way can pause within a stripe.
    if (present.length < layout.n && !isOneStep(codec, chunkLength)) return undefined
    const data = original.subarray(done, done + label.dataLength)
    let isRight = false
    try {
      isRight = decodeStripe(codec, chunks, label, data)
    } finally {
      if (!isRight) data.fill(0)
    }
    if (!isRight) return undefined
    done += label.dataLength
    yield { done, total: length }
  }
  return original
}
