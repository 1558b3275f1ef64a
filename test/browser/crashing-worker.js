// The pool's worker, but a job whose first byte is 0xff makes it throw and answer nothing.
addEventListener('message', (event) => {
  if (event.data.method !== 'runArrays' || event.data.params[1][0][0] !== 0xff) return
  event.stopImmediatePropagation()
  throw new Error('a crash on purpose')
})
importScripts('/node_modules/arraycodes/dist/pool-worker.js')
