// The form in which kernels read a program. The AssemblyScript side imports this file too, so it holds only integers.
//
// A program is a list of 32-bit words. Each instruction is [opcode, variant, count, bytes] and then operands. It is
// carried out at every position from 0 to `bytes` past each operand. An operand is an address; a set low bit marks
// one in a shard, which moves on with each tile, while scratch memory stays put.

export const HEADER_WORDS = 4

export const END = 0

/** variant: sources per entry. Then `count` entries of [target, ...sources]. */
export const XOR = 1

/** variant: sources per link. Then a start symbol, and `count` links of [target, ...sources] that each add to it. */
export const DIVIDE = 2

/**
 * variant: 2, 3 or 4 sources per turn, the odd one going to the first half. Then a start symbol, and `count` turns
 * of [target, ...sources from a diagonal, target, ...sources from a row].
 */
export const ZIGZAG = 3

/**
 * variant: 4 x columns + one of the row modes. Then the distance between columns, one seed per column, `count` rows of
 * [cell of the first column, line target, next seed, row target?, row seed?], and a target for each line left open.
 */
export const SHIFT = 4
export const NO_ROWS = 0
export const FRESH_ROWS = 1
export const SEEDED_ROWS = 2

/** variant: an index into UNROLLED_KERNELS. Then the distance between columns, the first column, and two targets. */
export const UNROLLED = 5

/** Each source of a XOR needs a general register. */
export const MAX_XOR_SOURCES = 9

/** Each open line needs a vector register, and V8 has about 14. */
export const MAX_SHIFT_COLUMNS = 11
export const MIN_SHIFT_COLUMNS = 4

/** Vectors that the table-driven kernels handle for each operand they read. */
export const LANES = 8
export const VECTOR_BYTES = 16
