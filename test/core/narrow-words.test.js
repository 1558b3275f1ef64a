// Engines other than V8 sum words of 32 bits. Without this method, V8 is taken for one of them.
import { expect, test, vi } from 'vitest'

delete String.prototype.isWellFormed
const wideArrays = vi.spyOn(globalThis, 'BigInt64Array')
const { checkInForm } = await import('../support/forms.js')

test.each([
  ['schedule', { dataShards: 10, parityShards: 4 }],
  ['schedule', { dataShards: 20, parityShards: 6 }],
  ['program', { dataShards: 10, parityShards: 4 }],
  ['program', { family: 'star-plus', dataShards: 7, parityShards: 3, symbolSize: 256 }],
])('a %s of %j gives the bytes of the model', (form, options) => {
  checkInForm(form, { ...options, backend: 'js' }, [[0], [1, 4], [0, 2, 8], [3, 7, 9]], 300)
  expect(wideArrays).not.toHaveBeenCalled()
})
