import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'

async function startUploadService() {
  const directory = mkdtempSync(join(tmpdir(), 'arraycodes-uploads-'))
  const service = spawn(process.execPath, ['examples/upload-service.js', directory, '0'], { stdio: [0, 'pipe', 2] })
  onTestFinished(() => {
    service.kill()
    rmSync(directory, { recursive: true })
  })
  const [line] = await once(service.stdout, 'data')
  return { url: String(line).trim(), disk: (index) => join(directory, `disk-${index}`) }
}

test('the upload service gives objects back with two disks lost, and never wrong ones', async () => {
  const { url, disk } = await startUploadService()
  const objects = [0, 1, 3_000_001].map((size) => xorshiftShards(1, size)[0])
  const ids = await Promise.all(objects.map(async (body) => (await fetch(url, { method: 'POST', body })).text()))
  for (const index of [0, 3]) rmSync(disk(index), { recursive: true })
  for (const [i, id] of ids.entries()) {
    expect(Buffer.compare(new Uint8Array(await (await fetch(url + id)).arrayBuffer()), objects[i])).toBe(0)
  }

  writeFileSync(join(disk(4), ids[1].trim()), 'junk')
  expect(await (await fetch(url + ids[1])).text()).toContain('damaged')
  rmSync(disk(1), { recursive: true })
  expect(await (await fetch(url + ids[2])).text()).toContain('only 3 of 6 shards')
  expect((await fetch(`${url}${'0'.repeat(64)}-5`)).status).toBe(404)
})
