// Finds the XXH64 kernels that can reach a given buffer.

/** The exports of assembly/xxh64.ts, on one machine's memory. */
export interface HashKernels {
  readonly words: Int32Array
  hashUpdate(state: number, start: number, length: number, before: number): void
  /** Wasm hands its 64 bits over as a signed number. */
  hashDigest(state: number, start: number, length: number, before: number): bigint
}

/** Only the memories of wasm machines that belong to this thread alone are here, since the hash keeps its state there. */
export const hashKernelsByBuffer = /* @__PURE__ */ new WeakMap<ArrayBufferLike, HashKernels>()
