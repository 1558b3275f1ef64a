import * as core from 'arraycodes'
import * as pool from 'arraycodes/pool'
import workerUrl from 'arraycodes/pool-worker.js?url'
import * as stream from 'arraycodes/stream'
import { parityOf, useCodec, usePool, useStream } from './use.js'

const uses = [
  useCodec(core),
  usePool(core, pool),
  usePool(core, pool, { workerUrl }),
  useStream(core, stream),
  parityOf(core),
]
document.querySelector('output').value = (await Promise.all(uses)).join(', ')
