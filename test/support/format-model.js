// The shard format as docs/shard-format.md gives it, with nothing from src/storage/format or src/storage/stream.
import xxhash from 'xxhash-wasm'

const { h64Raw } = await xxhash()

export const labelSizeOf = (file) => file.readUInt16LE(10)

function parseLabel(label) {
  const n = label.readUInt16LE(14)
  return {
    magic: label.toString('latin1', 0, 8),
    version: label.readUInt16LE(8),
    index: label.readUInt16LE(12),
    id: label.toString('hex', 16, 32),
    stripe: Number(label.readBigUInt64LE(32)),
    dataLength: label.readUInt32LE(40),
    chunkSize: label.readUInt32LE(44),
    rows: label.readUInt32LE(48),
    checksums: Array.from({ length: n }, (_, i) => label.readBigUInt64LE(52 + 8 * i)),
    description: JSON.parse(label.toString('utf8', 52 + 8 * n, label.length - 8)),
    isSealed: h64Raw(label.subarray(0, -8)) === label.readBigUInt64LE(label.length - 8),
  }
}

/** The records of an undamaged shard file, with views of their parts. */
export function recordsOf(file) {
  const size = labelSizeOf(file)
  const records = []
  for (let offset = 0; offset < file.length; ) {
    const label = parseLabel(file.subarray(offset, offset + size))
    const chunkLength = Math.ceil(label.dataLength / (label.description.code.dataShards * label.rows)) * label.rows
    const chunkOffset = offset + size
    const end = chunkOffset + chunkLength + size
    const chunk = file.subarray(chunkOffset, end - size)
    const copies = [file.subarray(offset, chunkOffset), file.subarray(end - size, end)]
    records.push({ ...label, offset, chunkOffset, end, chunk, copies, chunkSum: h64Raw(chunk) })
    offset = end
  }
  return records
}

/** A copy of the file with `change` applied to every label, and the labels' checksums made right again. */
export function forged(file, change) {
  const copy = Buffer.from(file)
  for (const label of recordsOf(copy).flatMap(({ copies }) => copies)) {
    change(label)
    label.writeBigUInt64LE(h64Raw(label.subarray(0, -8)), label.length - 8)
  }
  return copy
}

/** For `forged`: replaces some of the description with other text of the same length. */
export const rewriting = (before, after) => (label) => label.write(after, label.indexOf(before))
