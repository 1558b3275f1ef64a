// A round trip through shard files in the folder `argv[2]`, with a repair, that keeps the file's mode and time.
import { deepStrictEqual } from 'node:assert'
import { chmodSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import process from 'node:process'
import { decodeFile, encodeFile, removeFiles, repairFiles } from 'arraycodes/node'

const [file, copy, ...directories] = ['f', 'copy', 'a', 'b', 'c'].map((name) => join(process.argv[2], name))
const stateOf = (path) => [readFileSync(path), statSync(path).mode, statSync(path).mtime]

writeFileSync(
  file,
  new Uint8Array(3_000_001).map((_, i) => Math.imul(i, i + 7) >>> 11),
)
chmodSync(file, 0o750)
utimesSync(file, 1e9, 1e9)
await encodeFile(file, { dataShards: 4, parityShards: 2, directories })
rmSync(directories[0], { recursive: true })
await repairFiles(directories)
await decodeFile(directories.slice(0, 2), copy, { preserve: true })
deepStrictEqual(stateOf(copy), stateOf(file))
console.log(`removed ${(await removeFiles(directories)).removed.length} shards`)
