// What was found in the listed files, in words.
import type { FoundSet, ShardReport, SkippedSource, VerifyReport } from 'arraycodes/stream'
import { resultOf } from '../../tasks/runner.js'
import type { Status } from '../../tasks/view.js'
import { counted, lines, nameList, sizeText } from '../../text.js'
import type { Restoration } from './jobs.js'
import { type RestoreState, setToRestore, shardsLacking } from './state.js'

const MOST_INDICES = 12

const shardList = (indices: readonly number[]): string =>
  `${indices.length === 1 ? 'shard' : 'shards'} ${nameList(indices, MOST_INDICES)}`

const shortId = ({ id }: FoundSet): string => id.slice(0, 8)

const foundCount = ({ params, missing }: FoundSet): number => params.dataShards + params.parityShards - missing.length

const isUnreadable = ({ state }: SkippedSource): boolean => state !== 'other'

const damagedIn = (report: VerifyReport | undefined): ShardReport[] =>
  report?.shards.filter(({ damage }) => damage.some(({ kind }) => kind !== 'unreadable')) ?? []

export function setTitle(set: FoundSet): string {
  const size = set.length === null ? '' : `, ${sizeText(set.length)}`
  const shards = `${counted(foundCount(set), 'shard')} here, ${set.params.dataShards} needed`
  return `${set.name ?? 'No name'}${size} (set ${shortId(set)}: ${shards})`
}

/** The files that are of no set. Reading a set in full tells more than the listing did. */
function strays({ listing, task }: RestoreState): SkippedSource[] {
  const report = resultOf(task)?.report
  const isUsed = ({ source }: SkippedSource): boolean => report?.shards.some((used) => used.source === source) ?? false
  const all = [
    ...(listing?.skipped.filter((one) => !isUsed(one)) ?? []),
    ...(report?.skipped.filter(isUnreadable) ?? []),
  ]
  return [...new Map(all.map((one) => [one.source, one])).values()]
}

/** A few words on each file, by its label. */
export function notesOf(state: RestoreState): Map<string, Status> {
  const notes = new Map<string, Status>()
  const sets = state.listing?.sets ?? []
  for (const set of sets) {
    for (const [at, { index, source }] of set.shards.entries()) {
      const again = set.shards[at - 1]?.index === index ? ' again' : ''
      notes.set(source, { text: `shard ${index}${again}${sets.length > 1 ? ` of set ${shortId(set)}` : ''}` })
    }
  }
  for (const { index, source } of damagedIn(resultOf(state.task)?.report)) {
    notes.set(source, { text: `shard ${index}, damaged`, isError: true })
  }
  for (const stray of strays(state)) {
    notes.set(stray.source, { text: isUnreadable(stray) ? 'cannot be read' : stray.reason, isError: true })
  }
  return notes
}

function shortfallText(set: FoundSet): string {
  const found = `only ${foundCount(set)} of the ${set.params.dataShards} shards that it needs`
  return `${set.name ?? 'The file'} has ${found}. Add ${shardsLacking(set)} more, from ${shardList(set.missing)}.`
}

function restorationText({ report, file }: Restoration): string {
  const { missing, params } = report
  if (file) {
    const without = missing.length > 0 ? ` without ${shardList(missing)}` : ''
    return `Restored ${sizeText(file.size)}${without}, and checked every byte.`
  }
  const advice = missing.length > 0 ? ` Adding ${shardList(missing)} may help.` : ''
  return `The file cannot be restored: part of it is left in fewer than ${counted(params.dataShards, 'good shard')}.${advice}`
}

function headline(state: RestoreState): Status {
  const restored = resultOf(state.task)
  const set = setToRestore(state)
  const setCount = state.listing?.sets.length
  if (restored) return { text: restorationText(restored), isError: !restored.file }
  if (set) return { text: shortfallText(set), isError: true }
  if (setCount) return { text: `These shards are of ${setCount} sets. Choose the one to restore.` }
  return { text: 'No shards were found.', isError: true }
}

function faultLines(state: RestoreState): string[] {
  const damaged = damagedIn(resultOf(state.task)?.report).map(({ index, source }) => `shard ${index} (${source})`)
  const named = (sources: SkippedSource[]): string => nameList(sources.map(({ source }) => source))
  const unreadable = named(strays(state).filter(isUnreadable))
  const unused = named(strays(state).filter((stray) => !isUnreadable(stray)))
  return [
    damaged.length > 0 ? `Damaged: ${nameList(damaged)}.` : '',
    unreadable && `Changed, moved or out of reach since being chosen: ${unreadable}. Choose again to use.`,
    unused && `Not used: ${unused}.`,
  ]
}

export function statusOf(state: RestoreState): Status {
  if (state.task.phase !== 'done') return { text: state.task.phase === 'running' ? 'Restoring…' : '' }
  const { text, isError } = headline(state)
  return { text: lines(text, ...faultLines(state)), isError }
}
