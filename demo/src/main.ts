import { setUpArray } from './array/section.js'
import { find, ignoreRepeatedClicks } from './dom.js'
import { refuseStrayDrops } from './files/drop-zone.js'
import { sweepFolders } from './files/folder.js'
import { setUpRestoring } from './files/restore/panel.js'
import { setUpSplitting } from './files/split/panel.js'
import { setUpSpeed } from './speed/section.js'

setUpArray()
setUpSplitting(setUpRestoring())
setUpSpeed()
ignoreRepeatedClicks(find('#files'))
ignoreRepeatedClicks(find('#speed'))
refuseStrayDrops()
void sweepFolders()
