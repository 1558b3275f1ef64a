// Runs in the browser. Each check reports what it saw, and library.test.js judges that.
import { createCodec } from 'arraycodes'
import { createPool } from 'arraycodes/pool'
import { blobSource, decodeShards, encodeShards, encodeStream, openShards } from 'arraycodes/stream'
import { xorshiftShards } from '../support/data.js'

async function digestOf(bytes) {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes.slice()))
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

const digestsOf = (shards) => Promise.all(shards.map(digestOf))

globalThis.checks = {
  async vector({ options, shardSize }, backend) {
    const codec = createCodec({ ...options, backend })
    const data = xorshiftShards(options.dataShards, shardSize)
    const parity = codec.encode(data)
    const rebuilt = codec.reconstruct([...data, ...parity].fill(null, 0, parity.length))
    const isRebuilt = String(await digestsOf(rebuilt)) === String(await digestsOf([...data, ...parity]))
    return { backend: codec.backend, sha256: await digestsOf(parity), isRebuilt }
  },

  async pool(options, shardSize) {
    const pool = createPool(options)
    const data = xorshiftShards(options.dataShards, shardSize)
    const parity = await pool.encode(data)
    const rebuilt = await pool.reconstruct([null, null, ...data.slice(2), ...parity])
    const stripe = pool.allocate(shardSize)
    const [firstView] = stripe.shards
    for (const [i, shard] of data.entries()) stripe.shards[i].set(shard)
    await stripe.encode()
    stripe.shards[1].fill(0)
    await stripe.reconstruct([1])
    await pool.close()
    const how = { backend: pool.backend, shared: pool.shared, wasMoved: firstView.length === 0 }
    return { ...how, arrays: await digestsOf(rebuilt), stripe: await digestsOf(stripe.shards) }
  },

  trustedPool(options, shardSize) {
    const policy = trustedTypes.createPolicy('page', { createScriptURL: (url) => url })
    return checks.pool({ ...options, workerUrl: policy.createScriptURL(options.workerUrl) }, shardSize)
  },

  async poolAfterCrash() {
    const pool = createPool({
      dataShards: 2,
      parityShards: 1,
      workers: 1,
      workerUrl: '/test/browser/crashing-worker.js',
    })
    const encode = (byte) => pool.encode([byte, 1].map((value) => new Uint8Array(pool.rows).fill(value)))
    const [crashed, next] = await Promise.allSettled([encode(0xff), encode(2)])
    return [crashed.reason?.code, next.value?.[0][0]]
  },

  async manyAtOnce(backend) {
    const options = { dataShards: 10, parityShards: 4, backend }
    const [source] = xorshiftShards(1, 101_000)
    const roundTrip = async (_, call) => {
      const data = source.subarray(call, call + 100_000)
      await encodeStream(
        data,
        Array.from({ length: 14 }, () => new WritableStream()),
        options,
      )
      const files = (await encodeShards(data, options)).slice(4)
      const set = await openShards(
        files.map((file) => blobSource(file)),
        { backend },
      )
      const copies = [
        await decodeShards(files, { backend }),
        new Uint8Array(await new Response(set.decode()).arrayBuffer()),
      ]
      return copies.every((copy) => copy.length === data.length && copy.every((byte, i) => byte === data[i]))
    }
    return (await Promise.all(Array.from({ length: 1000 }, roundTrip))).filter(Boolean).length
  },

  async stream(text) {
    const pipes = [0, 1, 2].map(() => new TransformStream())
    const blobs = pipes.map((pipe) => new Response(pipe.readable).blob())
    const outputs = pipes.map((pipe) => pipe.writable)
    const encoding = encodeStream(new Blob([text]), outputs, { dataShards: 2, parityShards: 1 })
    // A failure aborts the outputs too.
    await Promise.allSettled([encoding, ...blobs])
    await encoding
    const set = await openShards((await Promise.all(blobs)).slice(1).map((blob) => blobSource(blob)))
    return new Response(set.decode()).text()
  },
}
