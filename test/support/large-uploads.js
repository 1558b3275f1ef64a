// For uploads that are too large for memory: their files, the example's server, and what a browser holds meanwhile.
import { spawn } from 'node:child_process'
import { createCipheriv, createHash } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, readdirSync, readFileSync } from 'node:fs'

export const PIECE_BYTES = 2 ** 22

/** Writes bytes that never repeat, and gives the SHA-256 of those of its pieces, which a page can work out too. */
export function writeLargeFile(path, length) {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  const hash = createHash('sha256')
  for (let left = length; left > 0; left -= PIECE_BYTES) {
    const bytes = noise.update(Buffer.alloc(Math.min(left, PIECE_BYTES)))
    hash.update(createHash('sha256').update(bytes).digest('hex'))
    appendFileSync(path, bytes)
  }
  return hash.digest('hex')
}

export async function startExampleServer(directory) {
  const child = spawn(process.execPath, ['examples/browser-upload/server.js', directory, '0'])
  return { url: String((await once(child.stdout, 'data'))[0]).trim(), close: () => child.kill() }
}

function readProcess(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1')
  } catch {
    return ''
  }
}

/** Of a process and all below it, on Linux: the bytes of memory that no file backs. */
function memoryOf(root) {
  const all = readdirSync('/proc')
    .filter(Number)
    .map((pid) => readProcess(pid, 'status'))
  const field = (status, name) => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)?.[1] ?? 0)
  const below = (status) =>
    all
      .filter((other) => field(other, 'PPid') === field(status, 'Pid'))
      .reduce((sum, child) => sum + below(child), field(status, 'RssAnon') + field(status, 'RssShmem'))
  return 1024 * below(readProcess(root, 'status'))
}

/** Resolves to the result of `work`, and the most bytes that a browser of Puppeteer's held beyond those it had before. */
export async function withPeakMemory(browser, work) {
  const { pid } = browser.process()
  const before = memoryOf(pid)
  let peak = before
  const timer = setInterval(() => {
    peak = Math.max(peak, memoryOf(pid))
  }, 100)
  const result = await work().finally(() => clearInterval(timer))
  return { result, bytes: peak - before }
}
