import { statSync } from 'node:fs'
import { expect } from 'vitest'
import { serve } from './servers.js'
import { expectSame } from './shard-sets.js'
import { upTo } from './stripes.js'

/** Encodes the file `f` with optimal-repair k=10, r=4, and repairs each of `lost` from disk and over HTTP. */
export async function expectCheapRepair(dir, lost) {
  const names = upTo(14).map((index) => `f.${String(index).padStart(2, '0')}.shard`)
  const { size } = statSync(dir.path('f'))
  expect((await dir.run('encode f --family optimal-repair -k 10 -r 4')).status).toBe(0)
  for (const index of lost) {
    const original = dir.read(names[index])
    dir.remove(names[index])

    const server = await serve(dir.path())
    const remote = await dir.run(['repair', '--missing-only', '--json', '-o', 'rebuilt', ...names.map(server.url)])
    expect(remote).toMatchObject({ status: 0, stderr: '' })
    expectSame(dir.read(`rebuilt/${names[index]}`), original)
    expect(server.bytesSent()).toBeGreaterThan(JSON.parse(remote.stdout).bytesRead)

    const local = await dir.run('repair --missing-only --json .')
    expectSame(dir.read(names[index]), original)

    for (const bytes of [server.bytesSent(), JSON.parse(local.stdout).bytesRead]) {
      expect(bytes / size).toBeGreaterThan(0.325)
      expect(bytes / size).toBeLessThanOrEqual(0.36)
    }
  }
}
