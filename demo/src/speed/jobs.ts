import { createCodec, type Family } from 'arraycodes'
import { type Measurement, measure } from 'arraycodes/bench'
import { FAMILIES } from '../families.js'
import type { JobControl } from '../tasks/jobs.js'

const DATA_SHARDS = 6

export const hasWasm = (): boolean => createCodec({ dataShards: 2, parityShards: 2 }).backend === 'wasm'

export const measureFamily = (
  { family, shardSize }: { family: Family; shardSize: number },
  { signal }: JobControl,
): Promise<Measurement> =>
  measure({ family, dataShards: DATA_SHARDS, parityShards: FAMILIES[family].small.parityShards, shardSize, signal })
