// A second run: tells whether a file is the one that its set was made from, and if so keeps the set and writes the
// shards that it lacks from the file, however few are left.

import { codeOf, quote } from '../../basics/messages.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { type ReadContext, withContext } from '../find/context.js'
import { missingShards } from '../find/groups.js'
import type { Look } from '../find/look.js'
import { type OpenSet, openSet } from '../find/open.js'
import { fetchLabel } from '../find/probe.js'
import { isLoss, setInfo } from '../find/reports.js'
import { withRole } from '../find/survey.js'
import { type Attributes, shutsOutMore } from '../format/attributes.js'
import { isHidden, markedId } from '../format/hidden-names.js'
import { isSameStripe, type StripeLabel } from '../format/label.js'
import { chunkLengthFor, shardCount } from '../format/layout.js'
import type { Scope } from '../runtime/scope.js'
import { ioError, isTransient, withDetails } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import type { Access, PendingFile, Source, Store } from '../stores/store.js'
import type { EncodeOptions, Warning } from '../types.js'
import { hasCodeAskedFor, type OpenCode } from '../write/choose-code.js'
import { crowding, emptyPlaceWarnings } from '../write/crowding.js'
import { type Input, outputsFor, runEncoding } from '../write/encode.js'
import type { StoredSet } from '../write/store-set.js'
import { clearObsolete, obsoleteIn, obsoleteWarnings } from './obsolete.js'
import { Placement, type Target } from './placement.js'
import { isDamaged, verifySet } from './verify.js'

export interface Original {
  /** For messages. */
  readonly file: string
  readonly size: number
  /** With `folders` only if nothing but the labels would keep those closed. */
  readonly attributes: Attributes
  /** Lends the opened file to `work`. */
  read<T>(work: (input: Input & { readonly access?: Access }) => Promise<T>): Promise<T>
}

/** With the code as the user gave it, before k or r was chosen. */
type KeepOptions = OpenCode<EncodeOptions> & { readonly force: boolean; readonly checksum: boolean }

interface Kept extends StoredSet {
  repaired: { index: number; path: string }[]
}

const exists = (message: string, cause?: unknown): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', message, cause === undefined ? undefined : { cause })

/** Compares the file and the code with what the labels say. @throws `ERR_EXISTS` if the set has to be replaced. */
function compare(
  { layout: { attributes, params, meta }, length }: OpenSet,
  original: Original,
  options: KeepOptions,
): Warning[] {
  const { force } = options
  const { mtimeUs, mode, gid } = original.attributes
  const file = (): string => quote(original.file)
  if (!attributes) throw exists(`${file()} has shards that do not say its time`)
  // Labels of earlier releases name no group.
  const isSameGroup = (attributes.gid ?? gid) === gid
  if (attributes.mtimeUs !== mtimeUs || attributes.mode !== mode || !isSameGroup || length !== original.size)
    throw exists(`${file()} has changed since its shards were written`)
  if (options.meta && JSON.stringify(options.meta) !== JSON.stringify(meta))
    throw exists(`the shards of ${file()} have another meta`)
  if (force && original.attributes.folders?.some((now, i) => shutsOutMore(now, attributes.folders?.[i])))
    throw exists(`a folder around ${file()} has been closed since its shards were written`)
  if (hasCodeAskedFor(options, params)) return []
  if (force) throw exists(`the shards of ${file()} have another code`)
  const code = `${params.family}, k=${params.dataShards}, r=${params.parityShards}`
  return [
    {
      code: 'OTHER_CODE',
      message: `an unchanged file keeps its code (${code}), which is not the one asked for`,
    },
  ]
}

/** Whether all files of the set could be read. @throws `ERR_EXISTS` if one is damaged. */
async function requireUndamaged(set: OpenSet, context: ReadContext, original: Original): Promise<boolean> {
  const verification = await verifySet(set, context, undefined)
  set.sources.requireUnreplaced(context)
  if (verification.files.some((file) => isDamaged(verification, context, file)))
    throw exists(`the shards of ${quote(original.file)} are damaged`)
  return verification.report.shards.every(({ damage }) => damage.length === 0)
}

/** @throws `ERR_EXISTS` unless a label of the set has the very checksums that the original gives. */
async function checkAgainstLabels(
  { sources, layout }: OpenSet,
  context: ReadContext,
  made: StripeLabel,
  file: string,
  stores: readonly Store[],
): Promise<void> {
  const closing = layout.labelSize + chunkLengthFor(layout, made.dataLength)
  let isContradicted = false
  for (const { probe } of sources.files) {
    const label =
      (await fetchLabel(context, probe, layout, made.stripe)) ??
      (await fetchLabel(context, probe, layout, made.stripe, closing))
    if (label && isSameStripe(label, made)) return
    isContradicted ||= label !== undefined
  }
  if (isContradicted) {
    const change = `${quote(file)} has changed since its shards were written, but its size and time have not`
    const error = exists(`${change}: the file itself may be damaged, and its shards good`)
    throw withDetails(error, { topic: 'silent change', file, id: layout.id, folders: stores.map(({ name }) => name) })
  }
  const silent = sources.files.find(({ probe }) => isTransient(probe.failure))?.probe
  if (silent?.failure) throw ioError('read', silent.source.name, silent.failure.reason)
  throw exists(`the shards of ${quote(file)} are too damaged to show that it is unchanged`)
}

async function keepOpened(
  set: OpenSet,
  context: ReadContext,
  original: Original,
  stores: readonly Store[],
  options: KeepOptions,
): Promise<Kept> {
  const { layout, length, sources, codec } = set
  const { force, checksum, minShards, stallTimeout, onProgress } = options
  const count = shardCount(layout.params)
  const warnings = compare(set, original, options)
  const facts = setInfo(layout, length)
  if (!checksum && sources.others.length === 0 && sources.files.length === count && missingShards(sources).length === 0)
    return Object.assign(facts, {
      repaired: [],
      failed: [],
      warnings,
      paths: sources.files.map(({ source }) => source.name),
    })

  const placement = await Placement.of(set, context.scope, { stores })
  const { survey, holding } = placement
  // Shards that were set aside are written again under their names, unless their replacement has left shards there.
  const canUndo = withRole(survey, 'unfinished').length === 0
  const present = sources.files.filter(({ source }) => !(canUndo && isHidden(source)))
  const obsolete = obsoleteIn(survey)
  // Older versions go only if this one is sound. If it is not, a forced run stores the file anew.
  const isSound = force && (checksum || obsolete.length > 0) && (await requireUndamaged(set, context, original))

  // The set may have another code than the one that `minShards` was given for.
  const job = {
    codec,
    layout,
    size: length,
    minShards: minShards && Math.min(count, Math.max(minShards, layout.params.dataShards)),
    stallTimeout,
    onProgress,
  }
  const outputs = outputsFor<PendingFile>(job, context.scope)
  const targets: Target[] = []
  for (const index of missingShards({ layout, files: present }))
    await placement.targetFor(index, false).then(
      (target) => targets.push(target),
      (error) => outputs.fail(index, error),
    )
  context.scope.check()
  const complete = (input: Input & { readonly access?: Access }): Promise<Target[]> =>
    placement.write(
      targets,
      outputs,
      input.access,
      () => present,
      async () => {
        if (outputs.live.length > 0 || checksum)
          await runEncoding(job, input, outputs, (label) =>
            checkAgainstLabels(set, context, label, original.file, stores),
          )
      },
    )
  const written = targets.length > 0 || checksum ? await original.read(complete) : []

  // Once all shards have their names, what a replacement that was cut short has left is of no more use. But the shards of
  // an older version go only as those above do.
  const hasOlder = withRole(survey, 'left over').some(({ probe }) =>
    probe.labels.some((label) => label.layout.id !== layout.id),
  )
  const hidden =
    canUndo && !hasOlder
      ? survey.files.filter(
          ({ source, role }) => isHidden(source) && ['current', 'marker', 'lock', 'left over'].includes(role),
        )
      : []
  const due = outputs.failed.length > 0 ? [] : [...new Set([...hidden, ...(isSound ? obsolete : [])])]
  const all = [...written, ...present]
  const { left, shards } =
    due.length > 0 ? await clearObsolete(due, all, placement, context.scope) : { left: [], shards: all }
  const pathOf = (index: number): string =>
    (shards.find((shard) => shard.index === index)?.source as Source | undefined)?.name ??
    stores[index % stores.length].pathOf(placement.usualName(index))
  warnings.push(
    ...obsoleteWarnings(
      obsolete.filter((file) => !due.includes(file) || left.includes(file)),
      sources,
      present,
    ),
  )
  warnings.push(
    ...emptyPlaceWarnings(
      written.map(({ source }) => source.store),
      holding,
    ),
  )
  if (written.length > 0) warnings.push(...(await crowding(layout.params, all, stores)))
  return {
    ...facts,
    repaired: written.map(({ index }) => ({ index, path: pathOf(index) })),
    failed: outputs.failed,
    warnings,
    paths: range(count).map(pathOf),
  }
}

/**
 * Keeps the newest set of a file that has not changed, and writes the shards that it lacks. Without `force` it
 * destroys no shard. `look` is at what the stores hold under its name.
 * @throws `ERR_EXISTS` if the set cannot be kept.
 */
export async function keepSet(
  original: Original,
  look: Look,
  stores: readonly Store[],
  options: KeepOptions,
  scope: Scope,
): Promise<Kept> {
  const taken = (cause?: unknown): ArrayCodeError =>
    exists(`the names for the shards of ${quote(original.file)} are taken`, cause)
  if (options.force && look.probes.some(({ source }) => markedId(source))) throw taken()
  const origins = look.probes.map(({ source, place }) => place ?? source)
  const { backend, fuse } = options
  let fresh: Look | undefined = look
  const keep = async (context: ReadContext): Promise<Kept> => {
    const opening = openSet(context, origins, { backend, fuse, awaitsAll: true, look: fresh })
    fresh = undefined
    return keepOpened(await opening, context, original, stores, options)
  }
  try {
    return await withRestarts(() => withContext(scope, keep))
  } catch (error) {
    throw isLoss(error) || codeOf(error) === 'ERR_MANY_SETS' ? taken(error) : error
  }
}
