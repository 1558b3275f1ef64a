import { find, isInSight, keepInPlace, reveal } from '../../dom.js'
import { Store } from '../../store.js'
import { IDLE, resultOf, type Task, TaskRunner } from '../../tasks/runner.js'
import { nameList } from '../../text.js'
import { onFiles } from '../drop-zone.js'
import { Folder, folderKeeper } from '../folder.js'
import { type Listed, type Restored, type RestoreState, setToRestore, shardsLacking, withFiles } from './state.js'
import { restoreView } from './view.js'

const FIRST_STATE: RestoreState = {
  listed: [],
  listing: undefined,
  chosenId: undefined,
  task: IDLE,
  notice: '',
  isRemoving: false,
}

/** Returns a function that puts its shards in place of those on the panel, and restores from them. */
export function setUpRestoring(): (shards: File[], folder: Folder) => void {
  const root = find('#restore')
  const outcome = find('.outcome', root)
  const runner = new TaskRunner<Restored | undefined>(follow)
  const keepFolders = folderKeeper()
  const draw = restoreView(root, {
    remove(shard) {
      const listed = store.state.listed.filter((other) => other !== shard)
      list(listed, { isRemoving: listed.length > 0 })
    },
    removeAll: () => list([]),
    chooseSet(chosenId) {
      store.update({ chosenId, isRemoving: false })
      restore()
    },
    cancel: () => runner.stop('cancelled'),
    retry: restore,
  })
  const store: Store<RestoreState> = new Store(FIRST_STATE, (state) => {
    keepFolders([resultOf(state.task), ...state.listed].map((held) => held?.folder))
    if (state.isRemoving) keepInPlace(find('#restore-list'), () => draw(state))
    else draw(state)
  })

  function follow(task: Task<Restored | undefined>): void {
    store.update({ task })
    // Somebody who has scrolled away during a long restore is left there.
    if (task.phase !== 'running' && isInSight(root) && !store.state.isRemoving) reveal(outcome)
  }

  function restore(): void {
    const shards = store.state.listed.map(({ file, label }) => ({ file, label }))
    void Folder.during((folder) =>
      runner.run(async (runJob) => {
        if (!store.state.listing) store.update({ listing: await runJob('survey', shards) })
        const set = setToRestore(store.state)
        if (!set || shardsLacking(set) > 0) return undefined
        return { ...(await runJob('restore', { shards, setId: set.id, folder: folder.name })), folder }
      }),
    )
  }

  function list(listed: readonly Listed[], { notice = '', isRemoving = false }: Partial<RestoreState> = {}): void {
    const chosenId = listed.length > 0 ? store.state.chosenId : undefined
    store.update({ listed, listing: undefined, chosenId, task: IDLE, notice, isRemoving })
    if (listed.length > 0) restore()
    else runner.stop('idle')
  }

  onFiles(root, (files, notice) => {
    if (files.length > 0) list(withFiles(store.state.listed, files), { notice })
    else store.update({ notice, isRemoving: false })
    reveal(outcome)
  })

  return (shards, folder) => {
    const own = nameList(store.state.listed.filter((shard) => !shard.folder).map(({ label }) => label))
    list(withFiles([], shards, folder), { notice: own && `Taken off the list for this trial: ${own}.` })
    find('[role=status]', root).focus({ preventScroll: true })
    reveal(outcome)
  }
}
