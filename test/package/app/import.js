import * as core from 'arraycodes'
import * as node from 'arraycodes/node'
import * as pool from 'arraycodes/pool'
import * as stream from 'arraycodes/stream'
import { useAll } from './use.js'

console.log(await useAll(core, pool, stream, node))
