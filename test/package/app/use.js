// A short use of each entry. The callers pass the entries in, each having loaded them in its own way.
const CODE = { dataShards: 4, parityShards: 2 }
const TEXT = 'Any four of six shards bring this back.'

function check(isTrue, what) {
  if (!isTrue) throw new Error(`failed: ${what}`)
}

async function checkErrorClass({ ArrayCodeError }, promise) {
  const error = await promise.catch((error) => error)
  check(error instanceof ArrayCodeError && error.name === 'ArrayCodeError', 'one error class')
}

export function useCodec({ createCodec }) {
  const codec = createCodec(CODE)
  const shards = codec.encodeBuffer(new TextEncoder().encode(TEXT)).fill(null, 0, 2)
  check(new TextDecoder().decode(codec.decodeBuffer(shards, TEXT.length)) === TEXT, 'codec')
  return `codec: ${codec.backend}`
}

export async function usePool(core, { createPool }, options = {}) {
  const pool = createPool({ ...CODE, ...options })
  const shards = core.createCodec(CODE).encodeBuffer(new TextEncoder().encode(TEXT.repeat(99)))
  check(String(await pool.encode(shards.slice(0, 4))) === String(shards.slice(4)), 'pool arrays')
  const stripe = pool.allocate(shards[0].length)
  for (const index of [2, 3, 4, 5]) stripe.shards[index].set(shards[index])
  await stripe.reconstruct([0, 1])
  check(String(stripe.shards) === String(shards), 'pool stripe')
  await checkErrorClass(core, pool.encode([]))
  await pool.close()
  return `pool: ${pool.backend} ${pool.shared ? 'shared' : 'transferred'}`
}

export async function useStream(core, { blobSource, encodeStream, openShards }) {
  const files = Array.from({ length: 6 }, () => [])
  const outputs = files.map((parts) => new WritableStream({ write: (bytes) => void parts.push(bytes) }))
  await encodeStream(new Blob([TEXT]), outputs, CODE)
  const set = await openShards(files.slice(2).map((parts) => blobSource(new Blob(parts))))
  check((await new Response(set.decode()).text()) === TEXT, 'stream')
  await checkErrorClass(core, openShards([]))
  return 'stream: ok'
}

export async function useAll(core, pool, stream, node) {
  await checkErrorClass(core, node.encodeFile('absent.bin', CODE))
  return [useCodec(core), await usePool(core, pool), await useStream(core, stream), 'node: ok'].join(', ')
}
