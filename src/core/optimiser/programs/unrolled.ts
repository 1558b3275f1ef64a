// Lists the encoders that the build unrolls, for the default codes.

/**
 * A shift-and-add kernel with every offset fixed at build time, for 16-byte symbols. It gives one or two EVENODD
 * parities of some neighbouring columns. One that does not start at column 0 adds to what is already there.
 */
export interface UnrolledKernel {
  readonly p: number
  readonly slopes: readonly number[]
  readonly firstColumn: number
  readonly columns: number
}

/** With the two adjusters and the running sum, this many open lines fill the vector registers. */
export const UNROLLED_GROUP = 10

/** The passes of the default codes for r = 2, 3 and 4. */
export const UNROLLED_PASSES: readonly (readonly number[])[] = [[0, 1], [2, 3], [-1]]

function listKernels(): UnrolledKernel[] {
  return [5, 17].flatMap((p) =>
    UNROLLED_PASSES.flatMap((slopes) =>
      Array.from({ length: p }, (_, last) => {
        const firstColumn = last - (last % UNROLLED_GROUP)
        return { p, slopes, firstColumn, columns: last - firstColumn + 1 }
      }),
    ),
  )
}

/** The build generates one wasm function for each of these. */
export const UNROLLED_KERNELS: readonly UnrolledKernel[] = /* @__PURE__ */ listKernels()

/** The indices of the kernels that together make one pass over `count` columns, if there are such. */
export function kernelsFor(p: number, pass: readonly number[], count: number): number[] | undefined {
  const kernels: number[] = []
  for (let done = 0; done < count; done += UNROLLED_GROUP) {
    const columns = Math.min(UNROLLED_GROUP, count - done)
    const fits = (kernel: UnrolledKernel): boolean =>
      kernel.p === p && kernel.slopes === pass && kernel.firstColumn === done && kernel.columns === columns
    kernels.push(UNROLLED_KERNELS.findIndex(fits))
  }
  return kernels.includes(-1) ? undefined : kernels
}

/** For each line of one slope, the [column, row] of its cells. The last line is the adjuster. */
export function linesOf({ p, firstColumn, columns }: UnrolledKernel, slope: number): [number, number][][] {
  const lines: [number, number][][] = Array.from({ length: p }, () => [])
  for (let column = 0; column < columns; column++) {
    for (let row = 0; row < p - 1; row++) lines[(row + (slope + p) * (firstColumn + column)) % p].push([column, row])
  }
  return lines
}

export function unrolledXors(kernel: UnrolledKernel): number {
  let xors = 0
  for (const slope of kernel.slopes) {
    const cells = linesOf(kernel, slope).map((line) => line.length)
    const adjuster = cells.pop() as number
    const extras = (adjuster > 0 ? 1 : 0) + (kernel.firstColumn > 0 ? 1 : 0)
    xors += Math.max(0, adjuster - 1) + cells.reduce((total, count) => total + count + extras - 1, 0)
  }
  return xors
}
