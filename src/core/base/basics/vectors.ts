// What the kernels work on at a time. The AssemblyScript side imports this file too, so it holds only integers.

export const VECTOR_BYTES = 16

/** Vectors that a kernel handles for each address that it works out. */
export const LANES = 8

/** Each source of a XOR needs a general register. */
export const MAX_XOR_SOURCES = 9
