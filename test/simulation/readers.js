// The ways in which a set is read while it is being written.
import fs from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { openShards } from 'arraycodes/stream'

const decoded = async (sources) => buffer((await openShards(sources)).decode())

async function restored(api, places, output) {
  await api.decodeFile(places, output, { force: true })
  return fs.readFileSync(output)
}

/** Each takes the Node entry and `{ paths, places, output }`, and gives the bytes, or nothing if it only checks. */
export const READERS = {
  'by its paths': (api, { paths }) => decoded(paths.map(api.fileSource)),
  'by findSources': async (api, { places }) => decoded(await api.findSources(places)),
  'by decodeFile': (api, { places, output }) => restored(api, places, output),
  'by decodeFile on its paths': (api, { paths, output }) => restored(api, paths, output),
  'by verifyFiles': async (api, { places }) => {
    const { status } = await api.verifyFiles(places)
    if (status === 'unrecoverable') throw new Error('it is called lost')
  },
}

/** Gives 'read' or 'try again', and throws for any other outcome than those. */
export async function outcomeOf(reading, versions) {
  const [{ value, reason }] = await Promise.allSettled([reading])
  if (reason?.retryable && /was replaced/.test(reason.message)) return 'try again'
  if (reason) throw new Error(`a reader gets a false verdict: ${reason.message}`, { cause: reason })
  if (value && !versions.some((bytes) => bytes.equals(value))) throw new Error('a reader gets wrong bytes')
  return 'read'
}

/** The version that a listing, the set's name and the paths of its shard files all give, unless all fail. */
export async function versionByEveryWay(api, places, output, versions) {
  const paths = (await api.findSources(places)).filter(({ name }) => /f\.([0-9a-f-]+\.)?\d+\.shard$/.test(name))
  // A path of which no file is left still tells where to look.
  const gone = places.flatMap((place) => (typeof place === 'string' ? `${place}/f.00.shard` : []))
  const outcomes = []
  for (const [from, set] of [[places], [places, 'f'], [[...paths, ...gone]]]) {
    const read = () => versions.findLastIndex((bytes) => bytes.equals(fs.readFileSync(output)))
    outcomes.push(await api.decodeFile(from, output, { set, force: true }).then(read, () => 'an error'))
  }
  if (new Set(outcomes).size > 1) throw new Error(`a listing, a name and paths give ${outcomes.join(', ')}`)
  return outcomes[0]
}
