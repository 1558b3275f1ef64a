// Shard files that are whole arrays need no reads, waits or working memory, and those are most of a small call.
import { borrow, giveBack } from '../basics/memory.js'
import { range } from '../basics/numbers.js'
import { type Bytes, isSameBytes } from '../basics/parts.js'
import type { Codec } from '../codec/types.js'
import { checksum } from '../format/checksum.js'
import {
  chunkLengthFor,
  dataLengthOf,
  type Framing,
  recordOffset,
  shardCount,
  shardFileSize,
  stripeCapacity,
  stripeCount,
} from '../format/framing.js'
import { forEachLabel, type Label, labelOf, lengthFrom, readLabel } from '../format/label.js'
import { ArrayCodeError } from '../options/errors.js'
import type { EncodeJob } from './encode.js'

/** Work that stops after each stripe to say how many bytes of the original are done. */
export type Steps<Result> = Generator<{ done: number; total: number }, Result>

export function* encodeWhole({ codec, framing }: EncodeJob, bytes: Uint8Array): Steps<Bytes[]> {
  const { labelSize, params } = framing
  const { length } = bytes
  const indices = range(shardCount(params))
  const size = shardFileSize(framing, length)
  const files = indices.map(() => new Uint8Array(size))
  for (let stripe = 0; stripe < stripeCount(framing, length); stripe++) {
    const start = stripe * stripeCapacity(framing)
    const dataLength = dataLengthOf(framing, length, stripe)
    const chunkLength = chunkLengthFor(framing, dataLength)
    const at = recordOffset(framing, stripe) + labelSize
    const chunks = files.map((file) => file.subarray(at, at + chunkLength))
    // Each chunk is hashed while it is still in the cache.
    const checksums = range(params.dataShards).map((index) => {
      chunks[index].set(bytes.subarray(start + index * chunkLength, start + (index + 1) * chunkLength))
      return checksum(chunks[index])
    })
    const parity = codec.encode(chunks.slice(0, params.dataShards), chunks.slice(params.dataShards))
    for (const chunk of parity) checksums.push(checksum(chunk))
    forEachLabel({ framing, stripe, dataLength, checksums }, indices, (label, index) => {
      files[index].set(label, at - labelSize)
      files[index].set(label, at + chunkLength)
    })
    yield { done: start + dataLength, total: length }
  }
  return files
}

/** Shard files that look sound: of one set, of the right size, and each with its first label. */
export interface SoundSet {
  readonly framing: Framing
  readonly length: number
  /** By index. */
  readonly files: readonly (Uint8Array | undefined)[]
  readonly firstLabel: Label
}

export function soundSetIn(given: readonly Uint8Array[]): SoundSet | undefined {
  const [sample] = given
  const firstLabel = sample && readLabel(sample)
  if (!firstLabel || firstLabel instanceof ArrayCodeError) return undefined
  const { framing } = firstLabel
  const last = Math.ceil(sample.length / recordOffset(framing, 1)) - 1
  const lastLabel = last === 0 ? firstLabel : labelOf(sample.subarray(-framing.labelSize), framing, last)
  const length = lastLabel && lengthFrom(lastLabel)
  if (length === undefined || shardFileSize(framing, length) !== sample.length) return undefined
  const files: (Uint8Array | undefined)[] = range(shardCount(framing.params)).map(() => undefined)
  for (const file of given) {
    const index = file.length === sample.length ? labelOf(file, framing, 0)?.index : undefined
    if (index === undefined) return undefined
    files[index] = file
  }
  return files.filter(Boolean).length < framing.params.dataShards ? undefined : { framing, length, files, firstLabel }
}

/** Whether all n files are there, byte for byte as they were written. */
export function isIntact({ framing, length, files }: SoundSet): boolean {
  const { labelSize } = framing
  let isSo = !files.includes(undefined)
  for (let stripe = 0; isSo && stripe < stripeCount(framing, length); stripe++) {
    const offset = recordOffset(framing, stripe)
    const label = labelOf((files[0] as Uint8Array).subarray(offset), framing, stripe)
    if (label?.dataLength !== dataLengthOf(framing, length, stripe)) return false
    const end = labelSize + chunkLengthFor(framing, label.dataLength)
    forEachLabel(label, range(files.length), (expected, index) => {
      const cut = (from: number, to: number): Uint8Array =>
        (files[index] as Uint8Array).subarray(offset + from, offset + to)
      isSo &&=
        isSameBytes(cut(0, labelSize), expected) &&
        isSameBytes(cut(end, end + labelSize), expected) &&
        checksum(cut(labelSize, end)) === label.checksums[index]
    })
  }
  return isSo
}

/** Gives `undefined` at the first thing that is wrong. It checks the very bytes that it gives out, rebuilt or not. */
export function* decodeWhole({ framing, length, files, firstLabel }: SoundSet, codec: Codec): Steps<Bytes | undefined> {
  const { labelSize } = framing
  const sample = files[firstLabel.index] as Uint8Array
  const original = new Uint8Array(length)
  for (let stripe = 0, done = 0; done < length; stripe++) {
    const offset = recordOffset(framing, stripe)
    const label = stripe === 0 ? firstLabel : labelOf(sample.subarray(offset), framing, stripe)
    if (label?.dataLength !== dataLengthOf(framing, length, stripe)) return undefined
    const chunkLength = chunkLengthFor(framing, label.dataLength)
    const chunks = files.map((file) => file?.subarray(offset + labelSize, offset + labelSize + chunkLength))
    // The padding of the last stripe is checked too, and has no room in the result.
    const wholeChunks = Math.floor(label.dataLength / chunkLength)
    const padded = label.dataLength > wholeChunks * chunkLength ? borrow(chunkLength) : undefined
    const targets = range(wholeChunks).map(
      (index): Uint8Array => original.subarray(done + index * chunkLength, done + (index + 1) * chunkLength),
    )
    if (padded) targets.push(padded)
    const only = range(targets.length).filter((index) => !chunks[index])
    if (only.length > 0) codec.reconstruct(chunks, { only, into: only.map((index) => targets[index]) })
    for (const [index, target] of targets.entries()) {
      const chunk = chunks[index]
      if (chunk) target.set(chunk)
      if (checksum(target) !== label.checksums[index]) return undefined
    }
    if (padded) {
      original.set(padded.subarray(0, label.dataLength - wholeChunks * chunkLength), done + wholeChunks * chunkLength)
      giveBack(padded)
    }
    done += label.dataLength
    yield { done, total: length }
  }
  return original
}
