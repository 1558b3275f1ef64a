// The options and parameters of a code.

export type Family =
  | 'evenodd'
  | 'rdp'
  | 'star'
  | 'evenodd-plus'
  | 'star-plus'
  | 'evenodd-paired'
  | 'optimal-repair'
  | 'weak-optimal'
  | 'blaum-roth'
  | 'cauchy'

export type BackendName = 'wasm' | 'js'

/** Everything that decides the parity bytes. Plain JSON: store it beside raw shards. */
export interface CodeParams {
  readonly family: Family
  /** k: how many shards hold the data, and how many of any kind bring it back. */
  readonly dataShards: number
  /** r: how many shards may be lost. */
  readonly parityShards: number
  /** The length of the cyclic shifts: an odd prime, or for the plus codes any odd number that suits k. `cauchy` has none. */
  readonly p?: number
  /** Bytes per symbol. */
  readonly symbolSize: number
  /** `evenodd-plus`: multiplies the number of rows. */
  readonly tau?: number
  /** `evenodd` (k entries) and `rdp` (k + 1): how far each column is shifted in the first diagonal parity. */
  readonly shifts?: readonly number[]
  /** `optimal-repair`: how many shards a repair reads from. */
  readonly helpers?: number
  /** `optimal-repair`: the code that is transformed. */
  readonly base?: 'evenodd' | 'rdp'
  /** `optimal-repair`: pairs of columns are coupled by 1 + x^e. */
  readonly e?: number
  /** `weak-optimal` with odd r: whether parity shards get a cheap repair too. */
  readonly coupled?: boolean
}

/** Those of a code that is made of cyclic shifts, as all are but `cauchy`. */
export interface CyclicParams extends CodeParams {
  readonly p: number
}

export interface CodecOptions extends Partial<CodeParams> {
  readonly dataShards: number
  readonly parityShards: number
  /** `'auto'` takes wasm, or JS where wasm SIMD is missing or forbidden. Both give the same bytes. */
  readonly backend?: BackendName | 'auto'
  /** With `false`, no wasm is made at run time for jobs that come up often. It changes no byte. */
  readonly fuse?: boolean
}
