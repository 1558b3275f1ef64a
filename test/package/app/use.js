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

export async function useStream(core, { blobSource, decodeShards, encodeShards, encodeStream, openShards }) {
  const files = Array.from({ length: 6 }, () => [])
  const outputs = files.map((parts) => new WritableStream({ write: (bytes) => void parts.push(bytes) }))
  await encodeStream(new Blob([TEXT]), outputs, CODE)
  const set = await openShards(files.slice(2).map((parts) => blobSource(new Blob(parts))))
  check((await new Response(set.decode()).text()) === TEXT, 'stream')
  const shards = await encodeShards(await new Blob([TEXT]).arrayBuffer(), CODE)
  check(new TextDecoder().decode(await decodeShards(shards.slice(2))) === TEXT, 'shards')
  await checkErrorClass(core, openShards([]))
  return 'stream: ok'
}

export async function useAll(core, pool, stream, node) {
  await checkErrorClass(core, node.encodeFile('absent.bin', CODE))
  return [useCodec(core), await usePool(core, pool), await useStream(core, stream), 'node: ok'].join(', ')
}

/** A digest of the parity of every family. On the way, one rebuild runs for long enough to be fused. */
export async function parityOf({ createCodec }) {
  const bytes = new Uint8Array(1_000_003).map((_, i) => Math.imul(i, i + 7) >>> 11)
  const families = ['evenodd', 'rdp', 'evenodd-plus', 'evenodd-paired', 'optimal-repair']
  const codes = [
    ...families.map((family) => ({ ...CODE, family })),
    ...['star', 'star-plus', 'weak-optimal'].map((family) => ({ dataShards: 6, parityShards: 3, family })),
    { dataShards: 10, parityShards: 20 },
  ]
  const parity = codes.flatMap((code) => createCodec(code).encodeBuffer(bytes).slice(code.dataShards))
  const codec = createCodec({ dataShards: 10, parityShards: 4 })
  const shards = codec.encodeBuffer(bytes).fill(null, 1, 5)
  const into = new Uint8Array(bytes.length)
  for (let call = 0; call < 1500; call++) codec.decodeBuffer(shards, bytes.length, { into: into.fill(0) })
  const digest = await crypto.subtle.digest('SHA-256', await new Blob([...parity, into]).arrayBuffer())
  return `parity: ${btoa(String.fromCharCode(...new Uint8Array(digest)))}`
}
