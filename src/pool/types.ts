// The public types of the pool.
import type { Bytes } from '../core/base/basics/bytes.js'
import type { Reuse, Survivors } from '../core/base/codec/base-codec-types.js'
import type { BackendName, CodecOptions, CodeParams } from '../core/base/options/types.js'

/** TypeScript's own libraries lack this type, and the packages that declare it agree on nothing more. */
type TrustedScriptURL = object

export interface PoolOptions extends CodecOptions {
  /** How many workers may run, from 1 to 64. The default is one less than the cores, but from 1 to 8. */
  readonly workers?: number
  /** How many jobs may wait for a worker; 256 by default. One more is refused with `ERR_QUEUE_FULL`. */
  readonly maxQueue?: number
  /** Where the site serves `arraycodes/pool-worker.js`, for pages whose CSP forbids `blob:` workers. Node ignores it. */
  readonly workerUrl?: string | URL | TrustedScriptURL
}

export interface JobOptions {
  /** Stops the job. It rejects with the signal's reason, once no worker touches its shards any more. */
  readonly signal?: AbortSignal | null
}

/** Shards that the workers code where they lie. It belongs to the pool until its job has settled. */
export interface PoolStripe {
  /**
   * The n shards, zeroed at first. Read this again after each job: without shared memory, a job detaches the old views.
   * @throws `ERR_BUSY` during a job, `ERR_FREED` after `free()`.
   */
  readonly shards: readonly Uint8Array[]
  /** Overwrites the parity shards. */
  encode(options?: JobOptions): Promise<void>
  /** Overwrites the lost shards (or those in `only`) from the others. Does not check that the others are right. */
  reconstruct(lost: readonly number[], options?: JobOptions & { readonly only?: readonly number[] }): Promise<void>
  /** Gives the memory back, after any job under way. The pool uses it again, so drop every view of it first. */
  free(): void
}

/**
 * One erasure code on worker threads. Arrays given to a job are never detached, and must not change until it has settled.
 * Any job may reject with `ERR_QUEUE_FULL`, `ERR_CLOSED` or `ERR_WORKER`, beside the errors of the codec's method.
 */
export interface Pool {
  /** As a codec's: `createCodec(pool.params)` is the same code. */
  readonly params: CodeParams
  readonly rows: number
  readonly backend: BackendName
  readonly workers: number
  /** Whether stripes lie in shared memory. If not, each is transferred to one worker and back. */
  readonly shared: boolean
  /** The jobs that are waiting or under way. */
  readonly pending: number

  /** The r parity shards of k data shards, written into `parity` if that is given. */
  encode(data: readonly Uint8Array[], options?: JobOptions & { readonly parity?: undefined }): Promise<Bytes[]>
  encode(
    data: readonly Uint8Array[],
    options?: JobOptions & { readonly parity?: readonly Uint8Array[] },
  ): Promise<Uint8Array[]>

  /** A new list with the lost shards rebuilt. Survivors are passed through, and not checked. */
  reconstruct(
    shards: Survivors<Bytes>,
    options?: JobOptions & Reuse<Bytes> & { readonly only?: undefined },
  ): Promise<Bytes[]>
  reconstruct(shards: Survivors, options?: JobOptions & Reuse & { readonly only?: undefined }): Promise<Uint8Array[]>
  /** Rebuilds just the lost shards named in `only`. The other lost ones are `null` in the result. */
  reconstruct(
    shards: Survivors<Bytes>,
    options: JobOptions & Reuse<Bytes> & { readonly only?: readonly number[] },
  ): Promise<(Bytes | null)[]>
  reconstruct(
    shards: Survivors,
    options: JobOptions & Reuse & { readonly only?: readonly number[] },
  ): Promise<(Uint8Array | null)[]>

  /** A stripe that this thread never has to copy. */
  allocate(shardSize: number): PoolStripe

  /** Refuses new jobs, lets the pending ones finish, and then ends the workers. */
  close(): Promise<void>
}
