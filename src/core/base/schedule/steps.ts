// The form in which kernels read a schedule. The AssemblyScript side imports this file too, so it holds only integers.
//
// A schedule works on whole columns of p rows, which it copies to scratch memory a tile at a time. A row of a tile is
// that row's symbols from some blocks, side by side, so one schedule serves every symbol size and the short last block.
// A column lies there twice in a row where it is to be shifted, which makes a cyclic shift an offset. Columns count
// modulo M_p(x): adding one symbol to all p rows changes nothing.
//
// A step is 32-bit words: [opcode, number of operands, ...operands]. Rows and columns are named by row number.

export const STEP_WORDS = 2

/** [column, buffer]: copies a buffer's p - 1 rows and a row of zeros, twice. */
export const LOAD = 1

/** [column, buffer, row, addend]: writes p - 1 rows, each plus `row`, and plus that of another buffer if one is named. */
export const STORE = 2
export const NO_BUFFER = -1

/** [target, ...sources]: p rows from each, for as many sources as the XOR kernel takes. */
export const SUM = 3

/** [row, column]: sets the row to the column's weight, the sum of its p rows. */
export const WEIGH = 4

/**
 * [column, first, ...nodes]: the LU method, in place, on as many columns as there are nodes. Column i is the sum of
 * x^(i nodes[j]) y_j, divided by x^(nodes[0] + ... + nodes[i - 1]). It becomes y_i, if i is at least `first`.
 */
export const SOLVE = 5

/**
 * [column, ...nodes]: the transpose of SOLVE. Column i is f(x^nodes[i]). It becomes the coefficient of z^i in f(z),
 * times x^(nodes[0] + ... + nodes[i - 1]).
 */
export const INTERPOLATE = 6

/**
 * [area, count, lost, ...terms]: sums the first `count` buffers where they lie, along all slopes at once. It is for the
 * codes that `hasEncoders`, on machines that have those. `lost` has a bit for each buffer that counts as zero, and may be
 * overwritten. A term is [column, slope, exponent, buffer]: the column becomes x^exponent times the sum of that slope
 * and the buffer, if there is one. Or else all terms are [NO_COLUMN, slope, output, buffer], and the same sum is stored
 * in that buffer, and may spill up to 15 bytes past it. The area is a column for its own use.
 */
export const SUM_SHARDS = 7
export const TERM_WORDS = 4
export const NO_COLUMN = -1

/** Follow the two copies of a column, since sums run on to a whole number of the XOR kernel's lanes. */
export const SPARE_ROWS = 8

/**
 * Scratch memory starts with room for one step: the XOR kernel's table, or the short blocks of SUM_SHARDS, widened to
 * whole ones for up to 21 shards. Then comes room for one piece to each byte of a row.
 */
export const TABLE_BYTES = 22 * 256
export const PIECE_BYTES = 16
