// Checks and decodes shard files that are whole arrays, with none of the reads and waits that dominate a small call.

import { missingFrom, range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { Codec } from '../../core/internal.js'
import { codeAndHash } from '../format/hashing-pass.js'
import { claimedIndex, type Label, labelOf, lengthFrom, readLabel, saysSame } from '../format/label.js'
import {
  chunkLengthFor,
  dataLengthOf,
  recordOffset,
  type SetLayout,
  shardCount,
  shardFileSize,
} from '../format/layout.js'
import { isOneStep } from '../format/rebuild-in-steps.js'
import { borrow, giveBack } from '../runtime/memory.js'

/** Work that stops after each stripe to say how many bytes of the original are done. */
export type Steps<Result> = Generator<{ done: number; total: number }, Result>

/** Shard files that look sound: of one set, of the right size, and each with its first label. */
interface SoundSet {
  readonly layout: SetLayout
  readonly length: number
  /** By index. */
  readonly files: readonly (Uint8Array | undefined)[]
  readonly firstLabel: Label
}

export function soundSetIn(given: readonly Uint8Array[]): SoundSet | undefined {
  const [sample] = given
  const firstLabel = sample && readLabel(sample)
  if (!firstLabel || firstLabel instanceof ArrayCodeError || firstLabel.stripe !== 0) return undefined
  const { layout } = firstLabel
  const last = Math.ceil(sample.length / recordOffset(layout, 1)) - 1
  const lastLabel = last === 0 ? firstLabel : labelOf(sample.subarray(-layout.labelSize), layout, last)
  const length = lastLabel && lengthFrom(lastLabel)
  if (length === undefined || shardFileSize(layout, length) !== sample.length) return undefined
  const files: (Uint8Array | undefined)[] = range(shardCount(layout.params)).map(() => undefined)
  // The checksums of the chunks will show if a label is wrong about its index.
  for (const file of given) {
    const index = file.length === sample.length ? claimedIndex(file, sample) : undefined
    if (index === undefined || index >= files.length || files[index]) return undefined
    if (!saysSame(file.subarray(-layout.labelSize), sample.subarray(-layout.labelSize), files.length)) return undefined
    files[index] = file
  }
  return files.filter(Boolean).length < layout.params.dataShards ? undefined : { layout, length, files, firstLabel }
}

/** Fills `data` from a stripe's chunks, and tells whether it is right. It checks the very bytes that it writes. */
function decodeStripe(
  codec: Codec,
  chunks: readonly (Uint8Array | undefined)[],
  { layout, checksums }: Label,
  data: Uint8Array,
): boolean {
  const chunkLength = chunkLengthFor(layout, data.length)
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
export function* decodeWhole(
  { layout, length, files, firstLabel }: SoundSet,
  codec: Codec,
  original: Uint8Array = new Uint8Array(length),
): Steps<Uint8Array | undefined> {
  const sample = files[firstLabel.index] as Uint8Array
  const size = shardFileSize(layout, length)
  for (let stripe = 0, done = 0; done < length; stripe++) {
    // A file may have been transferred or resized since the last step.
    if (files.some((file) => file && file.length !== size)) return undefined
    const offset = recordOffset(layout, stripe)
    const label = stripe === 0 ? firstLabel : labelOf(sample.subarray(offset), layout, stripe)
    if (label?.dataLength !== dataLengthOf(layout, length, stripe)) return undefined
    // Another shard's label may say otherwise, and then most of them have to be heard.
    const own = sample.subarray(offset, offset + layout.labelSize)
    if (files.some((file) => file && file !== sample && !saysSame(file.subarray(offset), own, files.length)))
      return undefined
    const at = offset + layout.labelSize
    const end = at + chunkLengthFor(layout, label.dataLength)
    const chunks = files.map((file) => file?.subarray(at, end))
    // The careful way can pause within a stripe.
    if (files.includes(undefined) && !isOneStep(codec, end - at)) return undefined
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
