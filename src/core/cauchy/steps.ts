// The form in which kernels read a transform. The AssemblyScript side imports this file too, so it holds only integers.
//
// A transform works on whole columns, a tile at a time. A column of a tile is some blocks of 8 symbols, each of one
// vector. It is named by its buffer, or if it lies in scratch memory by ~index.
//
// A step is 32-bit words: [kind, n, ...columns]. All but SUM have the columns x, a, b and y, and multiply by c = w(n). For
// them, the word of n also holds the logarithm of c. x may lie where a does, and y where b does.

export const BLOCK_BYTES = 128

/** Of a step, before its columns; and of one that multiplies. */
export const HEAD_WORDS = 2
export const PRODUCT_WORDS = 6
/** Of the logarithm in its word. */
export const LOG_SHIFT = 8

/** The columns are a target and n sources, for as many as the XOR kernel takes. */
export const SUM = 0
/** x = c b */
export const MULTIPLY = 1
/** x = a + c b */
export const MULTIPLY_ADD = 2
/** The butterfly of the FFT: x = a + c b, and y = x + b. */
export const FORWARD = 3
/** Its inverse: y = a + b, and x = a + c y. */
export const BACKWARD = 4

/** Scratch memory starts with the table of the XOR kernel. */
export const SUM_TABLE_BYTES = 64
