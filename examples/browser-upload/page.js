// The page shows one state, and runs one action at a time. All reading, encrypting and coding is done in the worker.
import { askWorker } from './ask-worker.js'
import { deleteShards } from './delete-shards.js'
import { loadRecords, removeRecord, saveRecord } from './records.js'

const CODE = { dataShards: 4, parityShards: 2 }
/** `restored` is a link to what came back. */
const NO_STATUS = { text: '', fraction: 0, restored: undefined }

const element = (selector) => document.querySelector(selector)

/** `controller` is that of the action under way, if that can be cancelled. */
let state = { file: undefined, records: [], record: undefined, isBusy: false, controller: undefined, ...NO_STATUS }

function update(changes) {
  if ('restored' in changes && state.restored) URL.revokeObjectURL(state.restored.href)
  state = { ...state, ...changes }
  const { file, records, record, isBusy, controller, text, fraction, restored } = state
  if ('records' in changes) {
    const title = ({ name, time }) => `${name}, ${new Date(time).toLocaleString()}`
    element('select').replaceChildren(
      ...records.map((each) => new Option(title(each), each.id, false, each === record)),
    )
  }
  element('input').disabled = isBusy
  element('#upload').disabled = isBusy || !file
  for (const control of ['select', '#download', '#lose', '#remove']) element(control).disabled = isBusy || !record
  element('#cancel').disabled = !controller
  element('progress').value = fraction
  element('output').value = text
  Object.assign(element('#save'), { hidden: !restored }, restored)
}

function showRecords(chosenId = state.record?.id) {
  const records = loadRecords()
  update({ records, record: records.find(({ id }) => id === chosenId) ?? records[0] })
}

async function upload({ file }, control) {
  // A real site would get signed URLs from its server here.
  const folder = crypto.randomUUID()
  const urls = Array.from({ length: CODE.dataShards + CODE.parityShards }, (_, index) => `/shards/${folder}.${index}`)
  let record
  try {
    const { id, key } = await askWorker('upload', { file, urls, code: CODE }, control)
    record = { id, name: file.name, time: Date.now(), key, urls }
    saveRecord(record)
  } catch (error) {
    // Some hosts may have their shards already, or all of them.
    update({ text: 'Deleting what was sent', controller: undefined })
    const note = await deleteShards(urls).catch(({ message }) => `${message}. Nobody has their key.`)
    throw Object.assign(new Error(error.message), { note })
  }
  showRecords(record.id)
  return { text: `Stored ${urls.length} shards.` }
}

async function download({ record }, control) {
  const { blob, text } = await askWorker('download', record, control)
  return { text, restored: { href: URL.createObjectURL(blob), download: record.name } }
}

async function lose({ record }) {
  await deleteShards(record.urls.slice(0, CODE.parityShards))
  return { text: `Deleted the first ${CODE.parityShards} shards.` }
}

async function remove({ record }) {
  await deleteShards(record.urls)
  removeRecord(record)
  showRecords()
  return { text: `Deleted ${record.name}.` }
}

async function run(action, controller) {
  const signal = controller?.signal
  update({ ...NO_STATUS, text: 'Starting', isBusy: true, controller })
  try {
    update({ ...(await action(state, { signal, onProgress: update })), fraction: 1 })
  } catch ({ message, note = '' }) {
    update({ text: `${signal?.aborted ? 'Cancelled.' : `Failed: ${message}.`} ${note}`.trim(), fraction: 0 })
  }
  update({ isBusy: false, controller: undefined })
}

element('#upload').onclick = () => run(upload, new AbortController())
element('#download').onclick = () => run(download, new AbortController())
element('#lose').onclick = () => run(lose)
element('#remove').onclick = () => run(remove)
element('#cancel').onclick = () => state.controller.abort()
element('input').onchange = ({ target }) => update({ ...NO_STATUS, file: target.files[0] })
element('select').onchange = ({ target }) => update({ ...NO_STATUS, record: state.records[target.selectedIndex] })

// Another tab has stored or deleted a file.
addEventListener('storage', () => showRecords())
showRecords()
