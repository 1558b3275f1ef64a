// Cuts frames into payloads, and puts them together again.
// A payload starts with its frame's number (4 bytes), its own index (2) and the frame's count of payloads (2).
const HEADER_BYTES = 8
// With these two, unfinished frames take less than 40 MB whatever arrives.
const MAX_PIECES = 1000
const MAX_UNFINISHED = 32

export function cut(frame, number, maxPayload) {
  const room = maxPayload - HEADER_BYTES
  const count = Math.max(1, Math.ceil(frame.length / room))
  if (count > MAX_PIECES)
    throw new RangeError(`The frame has ${frame.length} bytes, but ${MAX_PIECES * room} is the most.`)
  // Parity is as long as the longest payload, so equal pieces make it shortest.
  const size = Math.ceil(frame.length / count)
  return Array.from({ length: count }, (_, index) => {
    const header = Buffer.alloc(HEADER_BYTES)
    header.writeUInt32BE(number, 0)
    header.writeUInt16BE(index, 4)
    header.writeUInt16BE(count, 6)
    return Buffer.concat([header, frame.subarray(index * size, (index + 1) * size)])
  })
}

/** Gives a function that takes a payload, and returns `{ number, frame }` if that makes its frame whole. */
export function createAssembler() {
  const unfinished = new Map()
  return (payload) => {
    if (payload.length < HEADER_BYTES) return undefined
    const header = new DataView(payload.buffer, payload.byteOffset)
    const [number, index, count] = [header.getUint32(0), header.getUint16(4), header.getUint16(6)]
    const entry = unfinished.get(number) ?? { count, pieces: new Map() }
    if (index >= count || count > MAX_PIECES || count !== entry.count) return undefined
    entry.pieces.set(index, payload.subarray(HEADER_BYTES))
    if (entry.pieces.size === count) {
      unfinished.delete(number)
      return { number, frame: Buffer.concat(Array.from({ length: count }, (_, at) => entry.pieces.get(at))) }
    }
    unfinished.set(number, entry)
    if (unfinished.size > MAX_UNFINISHED) unfinished.delete(unfinished.keys().next().value)
    return undefined
  }
}
