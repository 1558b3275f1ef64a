// The form in which kernels read a program. The AssemblyScript side imports this file too, so it holds only integers.
//
// A program is 32-bit words: a preamble, the instructions, and then all their operands in the same order. An
// instruction is [opcode, variant, number of operands, bytes], and is carried out at every position from 0 to `bytes`
// past each operand. An operand is an address. Those in shards are moved on before each tile, so that a kernel has no
// address to work out; scratch memory lies below the shards, and stays put.

/** The words of the preamble: where the operands start and end; and the first shard. */
export const OPERANDS = 0
export const OPERANDS_END = 1
export const BASE = 2
/** How far into the shards the operands point at present. */
export const OFFSET = 3
export const PREAMBLE_WORDS = 4

export const INSTRUCTION_WORDS = 4

export const END = 0

/** variant: sources per entry. The operands are entries of [target, ...sources]. */
export const XOR = 1

/** As XOR, but on whole columns, which in a tile of several blocks are one long run. */
export const XOR_COLUMNS = 2

/** variant: sources per link. The operands are a start symbol, and links of [target, ...sources] that add to it. */
export const DIVIDE = 3

/**
 * variant: 2, 3 or 4 sources per turn, the odd one going to the first half. The operands are a start symbol, and
 * turns of [target, ...sources from a diagonal, target, ...sources from a row].
 */
export const ZIGZAG = 4

export const MAX_DIVIDE_SOURCES = 3

// What the coupling kernel makes of two cells a and b, where c = 1 + x^e and all is modulo M_p(x).

export const CELL_COPY = 0
/** a + b */
export const CELL_ADD = 1
/** a + c b */
export const CELL_ADD_TIMES = 2
/** (a + b) / (1 + c) */
export const CELL_HIGH = 3
/** b + (a + b) / (1 + c) */
export const CELL_LOW = 4
