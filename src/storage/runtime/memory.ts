// New memory costs a page fault for every 4 KiB, which is more than coding it does. So working memory is used again,
// across calls. It still holds old bytes, and must never be shown to code outside this package.

import { idleTimer } from '../../basics/timer.js'
import { roundUp } from '../../core/internal.js'

const MAX_SPARE_BYTES = 64 * 2 ** 20
const IDLE_MILLISECONDS = 1000
const PAGE = 4096
/** Large allocations start this far into a page, from where some processors copy at half their speed. */
const MALLOC_HEADER = 16
const WORTH_ALIGNING = 2 ** 16

const spares = new Map<number, ArrayBuffer[]>()
let spareBytes = 0
let wasUsed = false
let isWatched = false

/** Four sizes to each doubling, so that a fifth is wasted at most. */
const sizeClassOf = (length: number): number =>
  roundUp(length || 1, Math.max(PAGE, 0x20000000 >> Math.clz32(length | 1)))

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

/** `length` bytes with any contents. If they are many, the one at `aligned` is likely to start a page. */
export function borrow(length: number, aligned: number = 0): Uint8Array {
  const room = length < WORTH_ALIGNING ? 0 : PAGE
  const size = sizeClassOf(length) + room
  const spare = spares.get(size)?.pop()
  if (spare) spareBytes -= size
  return new Uint8Array(spare ?? new ArrayBuffer(size), room && -(MALLOC_HEADER + aligned) & (PAGE - 1), length)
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
