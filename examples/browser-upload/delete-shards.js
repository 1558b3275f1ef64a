// Takes shards off their hosts.
const TIMEOUT_MS = 10_000

async function deleteShard(url) {
  const { ok, status } = await fetch(url, { method: 'DELETE', signal: AbortSignal.timeout(TIMEOUT_MS) })
  if (!ok && status !== 404) throw new Error(`the server answered ${status}`)
}

/** Asks every host, even if one fails. */
export async function deleteShards(urls) {
  const failures = (await Promise.allSettled(urls.map(deleteShard))).filter(({ status }) => status === 'rejected')
  if (failures.length === 0) return
  throw new Error(`${failures.length} of ${urls.length} shards could not be deleted: ${failures[0].reason.message}`)
}
