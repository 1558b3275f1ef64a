import { setUpArray } from './array/section.js'
import { setUpRestoring } from './files/restore-panel.js'
import { setUpSplitting } from './files/split-panel.js'
import { setUpSpeed } from './speed/section.js'

setUpArray()
setUpSplitting(setUpRestoring())
setUpSpeed()
