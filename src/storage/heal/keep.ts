// A second run: tells whether a file is the one that its set was made from, and if so keeps the set and writes the
// shards that it lacks from the file, however few are left.
import { codeOf, quote } from '../../basics/messages.js'
import { range } from '../../core/internal.js'
import type { Look } from '../find/look.js'
import { openSet } from '../find/open.js'
import type { OpenSet, Reader } from '../find/reader.js'
import { isLoss } from '../find/reports.js'
import { Group, type SurveyedFile, surveyOf, withRole } from '../find/survey.js'
import { type Attributes, shutsOutMore } from '../format/attributes.js'
import { isSameStripe, type StripeLabel } from '../format/label.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { type Details, errorWith, ioError, isTransient } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { isStored, sourcesOf, storesOf } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { EncodeOptions, TaskOptions, Warning } from '../types.js'
import type { OpenCode } from '../write/choose-code.js'
import type { PendingShard, Target } from '../write/commit.js'
import { crowding, emptyPlaceWarnings, type Placed } from '../write/crowding.js'
import { codecOptionsIn, type Input, runEncoding } from '../write/encode.js'
import { Outputs } from '../write/outputs.js'
import type { EncodeFileResult } from '../write/store-set.js'
import { clearObsolete, obsoleteIn, obsoleteWarnings } from './obsolete.js'
import { Placement } from './placement.js'
import { verifySet } from './verify.js'

export interface Original {
  /** For messages. */
  readonly file: string
  readonly size: number
  /** With `folders` only if nothing but the labels would keep those closed. */
  readonly attributes: Attributes
  /** Lends the opened file to `work`. */
  read<T>(work: (input: Input) => Promise<T>): Promise<T>
}

export interface Keeping {
  /** With the code as the user gave it, before k or r was chosen. */
  readonly asked: OpenCode<EncodeOptions>
  readonly stores: readonly Store[]
  readonly force?: boolean
  readonly checksum?: boolean
  readonly onProgress?: TaskOptions['onProgress']
}

const exists = (message: string, more?: Details, cause?: unknown): Error =>
  errorWith('ERR_EXISTS', message, more, cause)

/** Compares the file and the code with what the labels say. @throws `ERR_EXISTS` if the set has to be replaced. */
function compare({ layout, length }: OpenSet, original: Original, { asked, force }: Keeping): Warning[] {
  const { attributes: stored, meta, params } = layout.description
  const { mtimeUs, mode, gid, folders } = original.attributes
  const refuse = (say: (file: string) => string): Error => exists(say(quote(original.file)))
  if (!stored) throw refuse((file) => `${file} has shards that do not say its time`)
  // Labels of earlier releases name no group.
  if (stored.mtimeUs !== mtimeUs || stored.mode !== mode || (stored.gid ?? gid) !== gid || length !== original.size)
    throw refuse((file) => `${file} has changed since its shards were written`)
  if (asked.meta && JSON.stringify(asked.meta) !== JSON.stringify(meta))
    throw refuse((file) => `the shards of ${file} have another meta`)
  if (force && folders?.some((now, i) => shutsOutMore(now, stored.folders?.[i])))
    throw refuse((file) => `a folder around ${file} has been closed since its shards were written`)
  const isAsAsked = ([key, value]: [string, unknown]): boolean =>
    value === undefined || key === 'backend' || key === 'fuse' || String(value) === String(params[key as 'p'] ?? false)
  if (Object.entries(codecOptionsIn(asked)).every(isAsAsked)) return []
  if (force) throw refuse((file) => `the shards of ${file} have another code`)
  const code = `${params.family}, k=${params.dataShards}, r=${params.parityShards}`
  return [{ code: 'OTHER_CODE', message: `an unchanged file keeps its code (${code}), which is not the one asked for` }]
}

/** Whether all files of the set could be read. @throws `ERR_EXISTS` if one is damaged. */
async function requireUndamaged(reader: Reader, file: string): Promise<boolean> {
  const { report, damaged } = await verifySet(reader)
  reader.requireUnreplaced()
  if (damaged.length > 0) throw exists(`the shards of ${quote(file)} are damaged`)
  return report.shards.every(({ damage }) => damage.length === 0)
}

/** @throws `ERR_EXISTS` unless a label of the set has the very checksums that the original gives. */
async function checkAgainstLabels(
  reader: Reader,
  made: StripeLabel,
  file: string,
  stores: readonly Store[],
): Promise<void> {
  const { layout, files } = reader.set
  const closing = layout.labelSize + layout.chunkLengthFor(made.dataLength)
  let isContradicted = false
  for (const { probe } of files) {
    const labelAt = (within: number) => probe.labelAt(reader, layout, made.stripe, within)
    const label = (await labelAt(0)) ?? (await labelAt(closing))
    if (label && isSameStripe(label, made)) return
    isContradicted ||= label !== undefined
  }
  if (isContradicted) {
    const change = `${quote(file)} has changed since its shards were written, but its size and time have not`
    const more = { topic: 'silent change', file, id: layout.id, folders: stores.map(({ name }) => name) } as const
    throw exists(`${change}: the file itself may be damaged, and its shards good`, more)
  }
  const silent = files.find(({ probe }) => isTransient(probe.failure))?.probe
  if (silent?.failure) throw ioError('read', silent.source.name, silent.failure.reason)
  throw exists(`the shards of ${quote(file)} are too damaged to show that it is unchanged`)
}

/** Writes the shards that `present` lacks. It reads the original even if there are none, to compare its `checksum`. */
async function complete(
  present: Group,
  placement: Placement,
  original: Original,
  keeping: Keeping,
): Promise<Outputs<PendingShard>> {
  const { reader } = placement
  const { layout, codec, length: size } = reader.set
  const { asked, stores, checksum, onProgress } = keeping
  // The set may have another code than the one that `minShards` was given for.
  const minShards = asked.minShards && Math.min(layout.n, Math.max(asked.minShards, layout.k))
  const job = { codec, layout, size, minShards, stallTimeout: asked.stallTimeout, onProgress }
  const outputs = new Outputs<PendingShard>(reader.scope, job)
  const targets: Target[] = []
  for (const index of present.missing) {
    const target = await placement.targetFor(index, false).catch((error) => outputs.fail(index, error))
    if (target) targets.push(target)
  }
  reader.scope.check()
  async function write(input: Input): Promise<void> {
    await placement.open(targets, outputs, input.access)
    const check = (label: StripeLabel): Promise<void> => checkAgainstLabels(reader, label, original.file, stores)
    if (outputs.live.length > 0 || checksum) await runEncoding(job, input, outputs, check)
    await placement.publish(outputs, sourcesOf(present.files).filter(isStored))
  }
  if (targets.length > 0 || checksum) await original.read((input) => outputs.guard(() => write(input)))
  return outputs
}

async function keepOpened(reader: Reader, original: Original, keeping: Keeping): Promise<Required<EncodeFileResult>> {
  const { set } = reader
  const { layout, files } = set
  const { stores, force, checksum } = keeping
  const warnings = compare(set, original, keeping)
  if (!checksum && set.isWhole && set.look.probes.length === layout.n)
    return Object.assign(set.info, {
      repaired: [],
      failed: [],
      warnings,
      paths: files.map(({ source }) => source.name),
    })
  const placement = await Placement.of(reader, { stores })
  const { survey, holding } = placement
  // Shards that were set aside are written again under their names, unless their replacement has left shards there.
  const canUndo = withRole(survey, 'unfinished').length === 0
  const present = files.filter(({ source }) => !(canUndo && source.tag))
  const obsolete = obsoleteIn(survey)
  // Older versions go only if this one is sound. If it is not, a forced run stores the file anew.
  const isSound = force && (checksum || obsolete.length > 0) && (await requireUndamaged(reader, original.file))
  const { live: written, failed } = await complete(new Group(layout, present), placement, original, keeping)
  // Once all shards have their names, what a replacement that was cut short has left is of no more use. But the shards of
  // an older version go only as those above do.
  const isOlder = ({ probe }: SurveyedFile): boolean => probe.labels.some((label) => label.layout.id !== layout.id)
  const mayClear = canUndo && !withRole(survey, 'left over').some(isOlder)
  const hidden = withRole(survey, 'current', 'marker', 'lock', 'left over').filter(
    ({ source }) => mayClear && source.tag,
  )
  const due = failed.length > 0 ? [] : [...new Set([...hidden, ...(isSound ? obsolete : [])])]
  const all: Placed[] = [...written, ...present]
  const { left, shards } = due.length > 0 ? await clearObsolete(due, all, placement) : { left: due, shards: all }
  const pathOf = (index: number): string =>
    shards.find((shard) => shard.index === index)?.source.name ??
    stores[index % stores.length].pathOf(placement.usualName(index))
  const kept = obsolete.filter((file) => !due.includes(file) || left.includes(file))
  warnings.push(...obsoleteWarnings(kept, set, present), ...emptyPlaceWarnings(storesOf(sourcesOf(written)), holding))
  if (written.length > 0) warnings.push(...(await crowding(layout, all, stores)))
  const repaired = written.map(({ index }) => ({ index, path: pathOf(index) }))
  return { ...set.info, repaired, failed, warnings, paths: range(layout.n).map(pathOf) }
}

/**
 * Keeps the newest set of a file that has not changed, and writes the shards that it lacks. Without `force` it
 * destroys no shard. `look` is at what the stores hold under its name.
 * @throws `ERR_EXISTS` if the set cannot be kept.
 */
export async function keepSet(
  original: Original,
  look: Look,
  keeping: Keeping,
  scope: Scope,
): Promise<Required<EncodeFileResult>> {
  const taken = (cause?: unknown) => exists(`the names for the shards of ${quote(original.file)} are taken`, {}, cause)
  if (keeping.force && look.probes.some(({ source }) => source.kind === 'marker')) throw taken()
  const { backend, fuse } = keeping.asked
  const keep = async (isFirst: boolean, own: Scope): Promise<Required<EncodeFileResult>> => {
    const opening = {
      backend,
      fuse,
      awaitsAll: true,
      seen: isFirst ? { look, survey: surveyOf(look.probes) } : undefined,
    }
    return keepOpened(await openSet(sourcesOf(look.probes), opening, own), original, keeping)
  }
  try {
    return await withRestarts((isFirst) => withScope(scope, (own) => keep(isFirst, own)))
  } catch (error) {
    throw isLoss(error) || codeOf(error) === 'ERR_MANY_SETS' ? taken(error) : error
  }
}
