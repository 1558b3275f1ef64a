// Fetches a file's shards, decrypts it, and tells which shards are bad.
import { Decrypter } from 'age-encryption'
import { httpSource, openShards } from 'arraycodes/stream'
import { keep } from './keep.js'

const SKIPPED_AS = { absent: 'missing', unavailable: 'out of reach', other: 'damaged' }

/** Such as "shard 2 is damaged", for each source that is not sound. */
function faultsIn({ shards = [], skipped }, sources) {
  const faults = new Map([
    ...skipped.map(({ source, state }) => [source, SKIPPED_AS[state]]),
    ...shards.filter(({ damage }) => damage.length > 0).map(({ source }) => [source, 'damaged']),
  ])
  return sources
    .flatMap(({ name }, index) => (faults.has(name) ? `shard ${index} is ${faults.get(name)}` : []))
    .join(', ')
}

async function decrypt(encrypted, key) {
  const decrypter = new Decrypter()
  decrypter.addIdentity(key)
  try {
    return await keep(await decrypter.decrypt(encrypted))
  } catch (error) {
    // These come from the shards, the disk or a cancel. The errors of age have no class.
    if (error.name === 'ArrayCodeError' || error instanceof DOMException) throw error
    throw new Error(`the file does not decrypt, so a host may have forged its shard (${error.message})`)
  }
}

export async function download({ id, key, urls }, signal, show) {
  const sources = urls.map((url) => httpSource(url))
  const showing = (text) => ({ signal, onProgress: ({ done, total }) => show(text, done / total || 0) })
  const tooFew = (report) => new Error(`too few good shards are left: ${faultsIn(report, sources)}`)

  // With the id, a host cannot pass off a shard of another set as a newer version.
  const set = await openShards(sources, { set: id, signal }).catch((error) => {
    throw error.code === 'ERR_TOO_FEW_SHARDS' ? tooFew(error) : error
  })
  // Decoding alone mends damage in silence, and never reads the shards that it does not need.
  const report = await set.verify(showing('Checking'))
  if (report.status === 'unrecoverable' || report.status === 'unknown') throw tooFew(report)
  const blob = await decrypt(set.decode(showing('Downloading')), key)
  const faults = faultsIn(report, sources)
  return { blob, text: `Restored ${blob.size} bytes${faults && `, but ${faults}`}.` }
}
