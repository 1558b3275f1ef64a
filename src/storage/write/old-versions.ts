// Finds what a new set takes the place of, and refuses a replacement that the places which fail could undo.
import { quote } from '../../basics/messages.js'
import { range } from '../../core/internal.js'
import { lookByName, type NameSearch } from '../find/by-name.js'
import type { Look } from '../find/look.js'
import { Group, groupBySet, type Survey, surveyOf, withRole } from '../find/survey.js'
import { lengthFrom } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { type Failure, ioError } from '../stores/failure.js'
import { isAmong, isStored, sourcesOf, storesOf } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { Commit, Replaced } from './commit.js'
import { emptyStream } from './encode.js'

export class OldVersions {
  /** The stores that could not say what they hold, and why. To write there could leave two sets behind. */
  readonly silent = new Map<Store, Error>()

  /** `before` is the look that was taken before anything was written. */
  constructor(
    private readonly commit: Commit,
    private readonly stores: readonly Store[],
    private readonly before: Look,
  ) {
    this.noteSilence(before)
  }

  /** Looks again under the locks, since another run may have replaced the set meanwhile. */
  async find(search: NameSearch, isEmptyStream: boolean): Promise<Replaced> {
    const { commit } = this
    const { name, files } = commit
    // A set of fewer shards leaves places unused. Their old shards are in nobody's way, and go last.
    const unused = this.stores.filter((store) => !storesOf(files).includes(store) && !this.silent.has(store))
    const known = this.before.probes.flatMap(({ source }) => source.fileName || [])
    const look = await lookByName(name, [...commit.stores, ...unused], { ...search, known }, commit.outputs.scope)
    this.noteSilence(look)
    const survey = surveyOf(look.probes, { name })
    const labels = survey.files.flatMap(({ group, probe }) => (group ? probe.allLabels : []))
    if (isEmptyStream && labels.some((label) => lengthFrom(label) !== 0))
      throw emptyStream(`would replace the set of ${quote(name)}, which has some`)
    const leftOver = sourcesOf(withRole(survey, 'left over', 'marker')).filter(isStored)
    const shards = survey.files.flatMap(({ source, role, group }) => {
      if (!isStored(source) || role === 'lock' || leftOver.includes(source)) return []
      return group || source.tag || isAmong(files, source) ? { source, name: group?.layout.name } : []
    })
    return { shards, leftOver, requireQuorum: () => this.requireQuorum(survey) }
  }

  /** A file that we may not read is left alone, and a directory that we may not list has still answered for each name. */
  private noteSilence({ probes }: Look): void {
    for (const { source, failure } of probes.filter(({ isUnreachable }) => isUnreachable)) {
      const store = source.store as Store
      if (failure?.isDenied && (isStored(source) || store.disk)) continue
      this.silent.set(store, ioError(isStored(source) ? 'read' : 'list', source.name, (failure as Failure).reason))
      this.commit.dropStore(store, this.silent.get(store))
    }
  }

  /** A reader who reached only the places that have failed would take k old shards there for the newest version. */
  private requireQuorum({ newest }: Survey): void {
    const { commit, stores, before } = this
    const all = new Set([...storesOf(commit.files), ...this.silent.keys()])
    const failing = [...all].filter((store) => !commit.stores.includes(store))
    if (failing.length === 0) return
    const isUnseen = (store: Store): boolean =>
      failing.includes(store) && before.probes.some((probe) => probe.source.store === store && probe.isUnreachable)
    // Whatever lies elsewhere, a place that has not answered may still hold what was dealt to it.
    const couldHoldDealt = ({ k, n }: Layout): boolean =>
      range(n).filter((index) => isUnseen(stores[index % stores.length])).length >= k
    function couldHold({ layout, files }: Group): boolean {
      const copies = groupBySet(before.probes).flatMap((group) => (group.layout.id === layout.id ? group.files : []))
      const there = copies.filter(({ source }) => failing.includes(source.store as Store)).map(({ index }) => index)
      const onlyElsewhere = files.filter(({ index }) => !there.includes(index))
      return new Group(layout, onlyElsewhere).missing.length >= layout.k || couldHoldDealt(layout)
    }
    const old = newest.length > 0 ? newest : surveyOf(before.probes).newest
    // Of a version that nobody has seen, the best guess is that it has the code of the new one.
    if (old.length > 0 ? !old.some(couldHold) : !couldHoldDealt(commit.layout)) return
    const places = failing.map((store) => quote(store.name)).join(', ')
    const why = `${places} failed, and could hold enough shards to bring the old version back`
    throw Object.assign(commit.outputs.failure(`${quote(commit.name)} is not replaced: ${why}`), { retryable: true })
  }
}
