// Times the first calls of a process that rebuilds an object, from shards on its standard input. Prints JSON.
import { readFileSync } from 'node:fs'
import { deserialize } from 'node:v8'
import { createCodec } from 'arraycodes'

const { options, shards, object } = deserialize(readFileSync(0))
const start = performance.now()
const codec = createCodec(options)
const created = performance.now()
const rebuilt = codec.decodeBuffer(shards, object.length)
const end = performance.now()
if (Buffer.compare(rebuilt, object) !== 0) throw new Error('the first rebuild gave wrong bytes')
console.log(JSON.stringify({ createCodec: created - start, 'first rebuild': end - created }))
