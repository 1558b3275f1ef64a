import { createRequire } from 'node:module'
import * as files from 'arraycodes/node'
import { expect, test } from 'vitest'
import { simulateTakeovers } from './takeovers.js'

test('a writer that stands still or is killed costs its successor nothing, and of two first writes one wins', async () => {
  const tallies = await simulateTakeovers([files, createRequire(import.meta.url)('arraycodes/node')], 0, 50)
  for (const kind of ['links', 'no links', 'conditional', 'refusing', 'ignoring'])
    expect(tallies[`${kind}: woke and failed`], kind).toBeGreaterThan(0)
})
