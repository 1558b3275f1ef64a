// The page only shows one state and asks the worker for jobs. All reading, coding and sending is done there.
const CODE = { dataShards: 4, parityShards: 2 }

const worker = new Worker('worker.js', { type: 'module' })
const element = (selector) => document.querySelector(selector)

/** `urls` are those of the shards that were stored, and `restored` is a link to what came back. */
let state = { file: undefined, urls: undefined, restored: undefined, isBusy: false, text: '', fraction: 0 }

function update(changes) {
  if ('restored' in changes && state.restored) URL.revokeObjectURL(state.restored.href)
  state = { ...state, ...changes }
  const { file, urls, restored, isBusy, text, fraction } = state
  element('#upload').disabled = isBusy || !file
  element('#lose').disabled = element('#download').disabled = isBusy || !urls
  element('#cancel').disabled = !isBusy
  element('progress').value = fraction
  element('output').value = text
  Object.assign(element('#save'), { hidden: !restored }, restored)
}

function start(job) {
  update({ isBusy: true, text: 'Starting', fraction: 0, restored: undefined })
  worker.postMessage(job)
}

worker.onmessage = ({ data: { restored, ...changes } }) => {
  if (restored) changes.restored = { href: URL.createObjectURL(restored.blob), download: restored.name }
  update(changes)
}
worker.onerror = ({ message }) => update({ isBusy: false, text: `Failed: ${message ?? 'the worker did not load'}` })

element('input').onchange = ({ target }) => update({ file: target.files[0] })
element('#cancel').onclick = () => worker.postMessage({ job: 'cancel' })
element('#lose').onclick = () => start({ job: 'lose', urls: state.urls.slice(0, CODE.parityShards) })
element('#download').onclick = () => start({ job: 'download', urls: state.urls })

element('#upload').onclick = () => {
  // A real site would get signed URLs from its server here.
  const id = crypto.randomUUID()
  const urls = Array.from({ length: CODE.dataShards + CODE.parityShards }, (_, index) => `/shards/${id}.${index}`)
  start({ job: 'upload', file: state.file, urls, code: CODE })
}
