// Prints, for each known-answer vector, the back end that `auto` takes and the digests of the parity.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { endianness } from 'node:os'
import { createCodec } from 'arraycodes'
import { xorshiftShards } from '../../support/data.js'

const answers = JSON.parse(readFileSync(process.argv[2], 'utf8')).map(({ options, shardSize }) => {
  const codec = createCodec(options)
  const parity = codec.encode(xorshiftShards(codec.params.dataShards, shardSize))
  return { backend: codec.backend, sha256: parity.map((shard) => createHash('sha256').update(shard).digest('hex')) }
})
console.log(JSON.stringify({ endianness: endianness(), answers }))
