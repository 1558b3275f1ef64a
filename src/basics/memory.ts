import { roundUp } from './numbers.js'
import { idleTimer } from './time.js'

// New memory costs a page fault for every 4 KiB, which is more than coding it does. So working memory is used again,
// across calls. It still holds old bytes, and must never be shown to code outside this package.

const MAX_SPARE_BYTES = 64 * 2 ** 20
const IDLE_MILLISECONDS = 1000
const SMALLEST = 4096

const spares = new Map<number, ArrayBuffer[]>()
let spareBytes = 0
let wasUsed = false
let isWatched = false

/** Four sizes to each doubling, so that a fifth is wasted at most. */
const sizeClassOf = (length: number): number => roundUp(length || 1, Math.max(SMALLEST, 2 ** (29 - Math.clz32(length))))

function dropSpares(): void {
  spares.clear()
  spareBytes = 0
}

function dropIfIdle(): void {
  isWatched = wasUsed
  if (wasUsed) idleTimer(dropIfIdle, IDLE_MILLISECONDS)
  else dropSpares()
  wasUsed = false
}

/** `length` bytes with any contents. */
export function borrow(length: number): Uint8Array {
  const size = sizeClassOf(length)
  const spare = spares.get(size)?.pop()
  if (spare) spareBytes -= size
  return new Uint8Array(spare ?? new ArrayBuffer(size), 0, length)
}

/** Only for memory that nothing can read or write any more. When in doubt, leave it to the garbage collector. */
export function giveBack(bytes: Uint8Array): void {
  const buffer = bytes.buffer as ArrayBuffer
  const size = buffer.byteLength
  if (size > MAX_SPARE_BYTES) return
  // What fills the store may be of sizes that nobody asks for any more.
  if (spareBytes + size > MAX_SPARE_BYTES) dropSpares()
  if (!spares.get(size)?.push(buffer)) spares.set(size, [buffer])
  spareBytes += size
  wasUsed = true
  if (!isWatched) dropIfIdle()
}
