import { createCodec } from 'arraycodes'
import { expect, test } from 'vitest'
import border from '../fixtures/default-families.json'
import { upTo } from '../support/stripes.js'

test.each(Object.entries(border))(
  'with r = %s, every shape that had a default code still passes its check',
  (r, stretches) => {
    for (const dataShards of stretches.flatMap(([first, last]) => upTo(last + 1 - first, first))) {
      expect(createCodec({ dataShards, parityShards: Number(r) }).params.family).toBe(r === '3' ? 'star' : 'evenodd')
    }
  },
)
