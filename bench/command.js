import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'

const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url))
const REPORT_PEAK = `data:text/javascript,import{writeSync}from"node:fs";
  process.on("exit",()=>writeSync(3,String(process.resourceUsage().maxRSS)))`

export const RAM_DISK = existsSync('/dev/shm') ? '/dev/shm' : tmpdir()

export const remove = (path) => rmSync(path, { recursive: true, force: true })

export function temporaryDirectory(parent) {
  const directory = mkdtempSync(join(parent, 'arraycodes-bench-'))
  process.on('exit', () => remove(directory))
  return directory
}

/** Runs a program to its end. `attend` may feed or drain its pipes meanwhile. */
export async function run([program, ...args], cwd, attend = (child) => child.stdout.resume()) {
  const start = performance.now()
  const child = spawn(program, args, { cwd, stdio: ['pipe', 'pipe', 'inherit', 'pipe'] })
  const [[status], peak] = await Promise.all([once(child, 'close'), text(child.stdio[3]), attend(child)])
  if (status !== 0) throw new Error(`${program} ended with status ${status}`)
  return { seconds: (performance.now() - start) / 1000, peakMB: peak ? (Number(peak) * 1024) / 1e6 : null }
}

export const arraycodes = (...args) => [process.execPath, '--import', REPORT_PEAK, CLI, ...args, '--quiet']
