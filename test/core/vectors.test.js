import { createHash } from 'node:crypto'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import cauchyVectors from '../fixtures/cauchy-vectors.json'
import defaults from '../fixtures/default-codes.json'
import vectors from '../fixtures/parity-vectors.json'
import { xorshiftShards } from '../support/data.js'
import { BACKENDS } from '../support/stripes.js'

const digestsOf = (codec, shardSize) =>
  codec
    .encode(xorshiftShards(codec.params.dataShards, shardSize))
    .map((shard) => createHash('sha256').update(shard).digest('hex'))

describe.each(BACKENDS)('%s', (backend) => {
  test.each([...vectors, ...cauchyVectors])('known answer for $options', ({ options, rows, shardSize, sha256 }) => {
    const codec = createCodec({ ...options, backend })
    expect([codec.backend, codec.rows]).toEqual([backend, rows])
    expect(digestsOf(codec, shardSize)).toEqual(sha256)
  })

  // Users keep raw shards made with default options. This file may grow, but no line of it may ever change.
  test.each(defaults)('the defaults of $options stay as released', ({ options, params, shardSize, sha256 }) => {
    const codec = createCodec({ ...options, backend })
    expect(codec.params).toEqual(params)
    expect(digestsOf(codec, shardSize)).toEqual(sha256)
  })
})
