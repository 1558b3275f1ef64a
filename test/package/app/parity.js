import * as core from 'arraycodes'
import { parityOf } from './use.js'

console.log(await parityOf(core))
