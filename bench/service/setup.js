// What the rows of the service section share: processes, folders and the clock of processor time.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** Starts a server that prints its URL, and lends that to `work`. */
export async function* withServer(script, args, work) {
  const path = fileURLToPath(new URL(script, import.meta.url))
  const child = spawn(process.execPath, [path, ...args], { stdio: ['ignore', 'pipe', 'inherit'] })
  try {
    yield* work(String((await once(child.stdout, 'data'))[0]).trim())
  } finally {
    child.kill()
  }
}

export async function* withFolder(work) {
  const root = mkdtempSync(join(tmpdir(), 'arraycodes-bench-'))
  try {
    yield* work(root)
  } finally {
    rmSync(root, { recursive: true })
  }
}

/** Microseconds of processor time for a call, in all threads of this process, the garbage collector's too. */
export async function processorTime(call, milliseconds) {
  const [start, before] = [performance.now(), process.cpuUsage()]
  let calls = 0
  do await call(calls++)
  while (performance.now() - start < milliseconds)
  const { user, system } = process.cpuUsage(before)
  return (user + system) / calls
}
