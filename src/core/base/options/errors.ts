// The errors of the package.

/** What went wrong, for programs. docs/api.md, docs/streams.md and docs/pool.md say when each is thrown. */
export type ErrorCode =
  | 'ERR_OPTION'
  | 'ERR_NOT_MDS'
  | 'ERR_LIMIT'
  | 'ERR_SHARD'
  | 'ERR_TOO_FEW_SHARDS'
  | 'ERR_CORRUPT'
  | 'ERR_PLAN'
  | 'ERR_FREED'
  | 'ERR_BACKEND'
  | 'ERR_FORMAT'
  | 'ERR_VERSION'
  | 'ERR_MANY_SETS'
  | 'ERR_SOURCE'
  | 'ERR_EXISTS'
  | 'ERR_IO'
  | 'ERR_BUSY'
  | 'ERR_QUEUE_FULL'
  | 'ERR_CLOSED'
  | 'ERR_WORKER'

/** A source that could not be read, or is not a shard of the set. */
export interface SkippedSource {
  source: string
  reason: string
  /** The place said that there is no such shard; or it could not be asked; or it holds something else. */
  state: 'absent' | 'unavailable' | 'other'
}

/** The one kind of error that this package throws. A call that throws it has changed nothing. */
export class ArrayCodeError extends Error {
  override readonly name = 'ArrayCodeError'
  readonly code: ErrorCode
  /** With `ERR_TOO_FEW_SHARDS` from shard files: the sources that were of no use. */
  declare readonly skipped?: SkippedSource[]
  /** From calls on shard files: whether it may work later, as when a source is unavailable or a set is being replaced. */
  declare readonly retryable?: boolean
  /** With `ERR_TOO_FEW_SHARDS`: the set was replaced while it was being read. */
  declare readonly replaced?: boolean

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}
