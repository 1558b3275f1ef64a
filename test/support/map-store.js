// A store of a user's own, in a Map, with nothing but the five methods.
import { randomUUID } from 'node:crypto'
import { buffer } from 'node:stream/consumers'

export const coded = (code) => Object.assign(new Error(code), { code })

/** Set `before(method, key)` to see a call, to hold it up, or to throw in its place. */
export function mapStore(name = `map:${randomUUID()}`) {
  const files = new Map()
  const found = (key) => files.get(key) ?? Promise.reject(coded('ENOENT'))
  const store = {
    name,
    files,
    async *list(prefix) {
      await store.before?.('list', prefix)
      yield* [...files.keys()].filter((key) => key.startsWith(prefix)).reverse()
    },
    async size(key) {
      await store.before?.('size', key)
      return (await found(key)).length
    },
    async read(key, into, offset) {
      await store.before?.('read', key)
      return (await found(key)).subarray(offset).copy(into)
    },
    async write(key, body, { ifAbsent, size }) {
      const bytes = await buffer(body)
      await store.before?.('write', key)
      if (size !== undefined && size !== bytes.length) throw new Error(`${bytes.length} bytes, and not ${size}`)
      if (ifAbsent && files.has(key)) throw coded('EEXIST')
      files.set(key, bytes)
    },
    async remove(key) {
      await store.before?.('remove', key)
      files.delete(key)
    },
  }
  return store
}
