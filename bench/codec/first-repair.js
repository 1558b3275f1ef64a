// Times the first `planRepair` of a process and the first `repair`, on shards from its standard input. Prints JSON.
import { readFileSync } from 'node:fs'
import { deserialize } from 'node:v8'
import { createCodecOf } from './other-build.js'

const { options, shards, lost, folder } = deserialize(readFileSync(0))
const codec = (await createCodecOf(folder))(options)
const start = performance.now()
const plan = codec.planRepair(lost, { shardSize: shards[0].length })
const planned = performance.now()
const pieces = plan.reads.map(({ shard, offset, length }) => shards[shard].subarray(offset, offset + length))
const fetched = performance.now()
const repaired = codec.repair(plan, pieces)
const [planRepair, repair] = [planned - start, performance.now() - fetched]
if (Buffer.compare(repaired, shards[lost]) !== 0) throw new Error('the first repair gave wrong bytes')
console.log(JSON.stringify({ planRepair, repair, both: planRepair + repair }))
