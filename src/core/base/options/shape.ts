// The options that every codec has: k and r.
import { checkInteger } from './check.js'
import { ArrayCodeError } from './errors.js'
import type { CodecOptions } from './types.js'

export const MAX_PARITY_SHARDS = 64
const MAX_SHARDS = 256

export function checkLimit(name: string, value: number, limit: number, advice: string = ''): void {
  if (value > limit) throw new ArrayCodeError('ERR_LIMIT', `${name} must be at most ${limit}, but is ${value}${advice}`)
}

export function checkShape(options: CodecOptions): { dataShards: number; parityShards: number } {
  const dataShards = checkInteger('dataShards', options.dataShards, 1)
  const parityShards = checkInteger('parityShards', options.parityShards, 1)
  checkLimit('parityShards', parityShards, MAX_PARITY_SHARDS)
  checkLimit('dataShards + parityShards', dataShards + parityShards, MAX_SHARDS)
  return { dataShards, parityShards }
}
