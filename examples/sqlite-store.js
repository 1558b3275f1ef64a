// A store in a table of an SQLite database, through better-sqlite3. docs/stores.md has the contract.
//
//   await encodeFile('notes.txt', { directories: [sqliteStore(new Database('shards.db')), '/mnt/b'] })
import { buffer } from 'node:stream/consumers'

const failure = (code, message) => Object.assign(new Error(message), { code })

/** Each shard is one row, so a shard has to fit into memory, and into SQLite's limit of 1 GB. */
export function sqliteStore(database, name = `sqlite:${database.name}`) {
  database.exec('CREATE TABLE IF NOT EXISTS shards (key TEXT PRIMARY KEY, bytes BLOB NOT NULL)')
  // UTF-8 has no byte 0xff, so that ends the keys with one prefix.
  const keys = database.prepare("SELECT key FROM shards WHERE key >= :prefix AND key < :prefix || x'ff'").pluck()
  const length = database.prepare('SELECT length(bytes) FROM shards WHERE key = ?').pluck()
  const part = database.prepare('SELECT substr(bytes, ?, ?) AS bytes FROM shards WHERE key = ?')
  const insert = database.prepare('INSERT OR IGNORE INTO shards VALUES (?, ?)')
  const replace = database.prepare('INSERT OR REPLACE INTO shards VALUES (?, ?)')
  const remove = database.prepare('DELETE FROM shards WHERE key = ?')

  function found(row) {
    if (row === undefined) throw failure('ENOENT', 'there is no such row')
    return row
  }

  return {
    name,
    async *list(prefix) {
      yield* keys.all({ prefix })
    },
    size: async (key) => found(length.get(key)),
    read: async (key, into, offset) => found(part.get(offset + 1, into.length, key)).bytes?.copy(into) ?? 0,
    async write(key, body, { ifAbsent }) {
      const { changes } = (ifAbsent ? insert : replace).run(key, await buffer(body))
      if (changes === 0) throw failure('EEXIST', 'the key is taken')
    },
    remove: async (key) => void remove.run(key),
  }
}
