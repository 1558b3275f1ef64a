import * as core from 'arraycodes'
import * as stream from 'arraycodes/stream'
import { parityOf, useCodec, useStream } from './use.js'

export default {
  async test() {
    console.log(`${useCodec(core)}, ${await useStream(core, stream)}, ${await parityOf(core)}`)
  },
}
