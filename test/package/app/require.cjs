const entries = [
  require('arraycodes'),
  require('arraycodes/pool'),
  require('arraycodes/stream'),
  require('arraycodes/node'),
]

import('./use.js').then(({ useAll }) => useAll(...entries)).then(console.log)
