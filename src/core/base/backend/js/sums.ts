// The twin of assembly/xor.ts, on the widest words that the engine can XOR quickly.
import { MAX_XOR_SOURCES } from '../../basics/vectors.js'

/**
 * Since the version that brought `isWellFormed`, V8 keeps a BigInt of 64 bits in a register within one expression.
 * Other engines may allocate each one, which is many times slower. They print a built-in function on several lines.
 */
const isWide = !String(Object).includes('\n') && 'isWellFormed' in String.prototype
const WORD_SHIFT = isWide ? 3 : 2
/** Shows the engine that an index cannot overflow. */
const MASK = 2 ** 30 - 1

/** The addresses of the sources of the next sum. */
export const sources: Int32Array = /* @__PURE__ */ new Int32Array(MAX_XOR_SOURCES)

/** Sums a run of `bytes` bytes from `count` sources, in each of some blocks. No source may lie just before the target. */
export type SumRuns = (target: number, count: number, bytes: number, blocks: number, blockBytes: number) => void

/**
 * There is one loop for each number of sources, since a BigInt that is carried round a loop is allocated after all.
 * While this has been called only once, V8 compiles the memory's address and length into the loops, which makes them
 * half as fast again. So all work in JS goes through the one window, where it can.
 */
// biome-ignore format: one loop to a line shows that they are alike
export function sumsIn(buffer: ArrayBufferLike): SumRuns {
  // Its words are only moved and XORed, which is written alike for both kinds.
  const memory = new (isWide ? BigInt64Array : Int32Array)(buffer as ArrayBuffer) as Int32Array
  return (target, count, bytes, blocks, blockBytes) => {
    // Only a local constant is folded in.
    const m = memory, s = sources
    const t = target >>> WORD_SHIFT
    const a = s[0] >>> WORD_SHIFT, b = s[1] >>> WORD_SHIFT, c = s[2] >>> WORD_SHIFT, d = s[3] >>> WORD_SHIFT, e = s[4] >>> WORD_SHIFT
    const f = s[5] >>> WORD_SHIFT, g = s[6] >>> WORD_SHIFT, h = s[7] >>> WORD_SHIFT, j = s[8] >>> WORD_SHIFT
    const words = bytes >>> WORD_SHIFT
    const step = blocks > 1 ? blockBytes >>> WORD_SHIFT : 1
    const end = (blocks > 1 ? blocks * step : words) & MASK
    for (let first = 0; first < (blocks > 1 ? words : 1); first++) {
      let i = first
      switch (count) {
        case 0: for (; i < end; i = (i + step) & MASK) m[t + i] = m[0]; break
        case 1: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i]; break
        case 2: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i]; break
        case 3: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i]; break
        case 4: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i]; break
        case 5: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i] ^ m[e + i]; break
        case 6: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i] ^ m[e + i] ^ m[f + i]; break
        case 7: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i] ^ m[e + i] ^ m[f + i] ^ m[g + i]; break
        case 8: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i] ^ m[e + i] ^ m[f + i] ^ m[g + i] ^ m[h + i]; break
        default: for (; i < end; i = (i + step) & MASK) m[t + i] = m[a + i] ^ m[b + i] ^ m[c + i] ^ m[d + i] ^ m[e + i] ^ m[f + i] ^ m[g + i] ^ m[h + i] ^ m[j + i]
      }
    }
  }
}
