import { type CodeChoice, withFamily, withNumber } from '../../code/choice.js'
import { find, reveal } from '../../dom.js'
import { Store } from '../../store.js'
import { IDLE, resultOf, type Task, TaskRunner } from '../../tasks/runner.js'
import { lines, nameList } from '../../text.js'
import { onFiles } from '../drop-zone.js'
import { Folder, folderKeeper } from '../folder.js'
import { downloader, NO_DOWNLOADS } from './downloads.js'
import { givenFor, NONE_GIVEN, withGiven } from './given.js'
import type { Action, Shards, SplitState } from './state.js'
import { splitView } from './view.js'

const FIRST_STATE: SplitState = {
  code: { family: 'evenodd', dataShards: 4, parityShards: 2 },
  refusal: '',
  chosen: undefined,
  task: IDLE,
  wishes: [],
  downloads: NO_DOWNLOADS,
  given: NONE_GIVEN,
  notice: '',
}

/** The first to go is a data shard, so that there is something to rebuild. */
function keepAtRandom({ files, params: { dataShards } }: Shards): File[] {
  const kept = [...files]
  kept.splice(Math.floor(Math.random() * dataShards), 1)
  while (kept.length > dataShards) kept.splice(Math.floor(Math.random() * kept.length), 1)
  return kept
}

function unmetWishes({ wishes, chosen }: SplitState): string {
  const what = wishes.map((wish) => (wish === 'download' ? 'downloaded' : 'restored')).join(' or ')
  return what && `The shards of ${chosen?.file.name} were not ready, so nothing was ${what}.`
}

export function setUpSplitting(restoreFrom: (shards: File[], folder: Folder) => void): void {
  const root = find('#split')
  const runner = new TaskRunner<Shards>(follow)
  const keepFolders = folderKeeper()
  const download = downloader(
    () => store.state.downloads,
    (downloads) => store.update({ downloads }),
  )
  const draw = splitView(root, {
    chooseFamily: (family) => chooseCode(withFamily(store.state.code, family)),
    enterNumber: (name, value) => chooseCode(withNumber(store.state.code, name, value)),
    cancel: () => runner.stop('cancelled'),
    retry: () => encode({}),
    act,
    noteGiven,
  })
  const store: Store<SplitState> = new Store(FIRST_STATE, (state) => {
    keepFolders([resultOf(state.task), ...state.downloads.queue, ...state.given.kept].map((shards) => shards?.folder))
    draw(state)
  })

  function noteGiven(shards: Shards): void {
    store.update({ given: withGiven(store.state.given, shards) })
  }

  function act(action: Action): void {
    const { task, wishes } = store.state
    if (task.phase === 'running') store.update({ wishes: [...new Set([...wishes, action])] })
    if (task.phase !== 'done') return
    if (action === 'download') {
      noteGiven(task.result)
      download(task.result)
    } else restoreFrom(keepAtRandom(task.result), task.result.folder)
  }

  function follow(task: Task<Shards>): void {
    const { wishes, notice } = store.state
    if (task.phase === 'running') store.update({ task })
    else if (task.phase === 'done') {
      store.update({ task, wishes: [] })
      for (const wish of wishes) act(wish)
    } else store.update({ task, wishes: [], notice: lines(notice, unmetWishes(store.state)) })
  }

  async function encode(change: Partial<SplitState>): Promise<void> {
    store.update({ ...change, refusal: '', wishes: [], notice: lines(change.notice ?? '', unmetWishes(store.state)) })
    const { chosen, code } = store.state
    if (!chosen) return
    const { file } = chosen
    await Folder.during((folder) =>
      runner.run(async (runJob) => {
        const params = await runJob('paramsOf', code)
        const given = givenFor(store.state.given, params)
        if (given) return given
        const { fingerprint, files } = await runJob('split', { ...chosen, params, folder: folder.name })
        store.update({ chosen: { file, fingerprint } })
        return { files, params, original: file, folder }
      }),
    )
  }

  async function chooseCode(code: CodeChoice): Promise<void> {
    if (store.state.chosen) return encode({ code })
    store.update({ code })
    const refusal = await runner.ask('paramsOf', code).then(
      () => '',
      ({ message }: Error) => message,
    )
    if (store.state.code === code && !store.state.chosen) store.update({ refusal })
  }

  function chooseFiles([file, ...others]: File[], refusal: string): void {
    const unused = nameList(others.map(({ name }) => name))
    const notice = lines(refusal, unused && `One file is split at a time. Not used: ${unused}.`)
    if (file) void encode({ chosen: { file }, given: { ...store.state.given, kept: [] }, notice })
    else store.update({ notice })
    reveal(find('.outcome', root))
  }

  onFiles(root, chooseFiles)
}
