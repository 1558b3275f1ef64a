// Runs the command while the shards in `a` are being read, and exits as it does.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { openSync, readdirSync } from 'node:fs'

const [reader, ...command] = process.argv.slice(2)
let decoding
if (reader === 'decode') {
  // Nobody empties its pipe, so it stops part-way.
  decoding = spawn(process.execPath, [command[0], 'decode', 'a', '-o', '-'], { stdio: ['ignore', 'pipe', 'ignore'] })
  await once(decoding.stdout, 'readable')
} else {
  for (const name of readdirSync('a')) openSync(`a/${name}`)
}
const { status } = spawnSync(process.execPath, command, { stdio: 'inherit' })
decoding?.kill()
process.exit(status)
