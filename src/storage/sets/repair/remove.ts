// Removes a set. What it has replaced goes first, so that no older version is the newest wherever the removal stops.
import { allEnded } from '../../../core/basics/tasks.js'
import { codeOf, messageOf, printable } from '../../../core/basics/text.js'
import { ArrayCodeError, type SkippedSource } from '../../../core/options/errors.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { shardFileName, stemFor, stemOf, stemsOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import type { Source, Store } from '../../stores/types.js'
import { filesNamed, isFileName, lockStateIn } from '../discover/by-name.js'
import { type Discovery, isUnreachable, type Origin, skippedStray } from '../discover/discovery.js'
import { adoptDisplaced, type Group, groupBySet, missingFrom, setsMatching } from '../discover/grouping.js'
import { isHidden, originalName, successorId, tagIn, tagOf } from '../discover/markers.js'
import { discover, manySets, readAllEnds } from '../discover/open.js'
import { canonicalStores } from '../places.js'
import type { ReadContext } from '../read-context.js'
import { withLocks } from '../write/locks.js'

interface Removal {
  /** The files and the stores that were named. */
  readonly files: readonly Source[]
  readonly stores: readonly Store[]
  readonly wanted: string | undefined
  readonly isDryRun: boolean
}

interface Plan {
  /** Of the original, if its files have it. */
  readonly name?: string
  /** Each is removed for good before the next. */
  readonly steps: readonly (readonly Source[])[]
  readonly skipped: SkippedSource[]
  readonly unreachable: readonly SkippedSource[]
}

const identityOf = async ({ store, fileName }: Source): Promise<string> => `${await store?.identity()}/${fileName}`

async function look(origins: readonly Origin[], context: ReadContext): Promise<Discovery> {
  const discovery = await discover(context, origins, Number.POSITIVE_INFINITY, () => false)
  await readAllEnds(context, discovery)
  await discovery.close()
  return discovery
}

/** Looks under the names that were given, and lists the stores only if the set is not there. */
async function search({ files, stores, wanted }: Removal, context: ReadContext): Promise<Discovery> {
  const { scope } = context
  const all = [...new Set(await canonicalStores([...stores, ...files.map(({ store }) => store as Store)]))]
  const stems = new Set(files.flatMap(({ fileName = '' }) => stemOf(fileName) ?? []))
  const names = isFileName(wanted) && stores.length > 0 ? [wanted, ...stems] : stems
  const sources = [...files]
  const unreachable: Origin[] = []
  for (const name of new Set(names)) {
    const needsListing = (await lockStateIn(all, name, scope)) === 'abandoned'
    const found = await filesNamed(
      name,
      all,
      { count: Math.min(files.length + stores.length, 256), needsListing },
      scope,
    )
    sources.push(...[...found.files, ...found.locks].map(({ store, fileName }) => store.source(fileName)))
    unreachable.push(...found.directory.unreachable)
  }
  const named = await Promise.all(sources.map(async (source) => ({ ...source, identity: await identityOf(source) })))
  const discovery = await look([...named, ...unreachable], context)
  const isFound = discovery.probes.some(({ labels }) => labels[0]?.layout.name === wanted)
  return isFound || stores.length === 0 ? discovery : look([...named, ...stores], context)
}

/** The shard files that have lost their labels, but have the name and the size of one that the set lacks. */
function remainsOf(set: Group, name: string, { probes }: Discovery): Source[] {
  const count = shardCount(set.layout.params)
  const names = missingFrom(set).map((index) => shardFileName(stemFor(name, count), index, count))
  return probes
    .filter(
      ({ labels, labelError, failure }) =>
        labels.length === 0 && !labelError && (failure?.kind ?? 'damaged') === 'damaged',
    )
    .filter(
      ({ source, size }) =>
        names.includes(source.fileName ?? '') && (size === 0 || set.files.some((file) => file.size === size)),
    )
    .map(({ source }) => source)
}

function plan(discovery: Discovery, wanted: string | undefined): Plan {
  const { markers, leftOver, candidates, probes } = discovery
  const groups = groupBySet(probes)
  const matches = setsMatching(groups, markers, wanted)
  if (matches.length > 1) throw manySets(matches)
  const [set] = matches as (Group | undefined)[]
  if (set) adoptDisplaced(set, probes)
  const nameOf = ({ fileName }: Source, layout: SetLayout): string | undefined => originalName(fileName, layout)
  const names = set?.files.flatMap(({ source }) => nameOf(source, set.layout) ?? []) ?? []
  const [name = wanted] = names
  // Only files that are named after the same original count: a copy under another name was made on purpose.
  const namesakes = groups.flatMap(({ layout, files }) =>
    files
      .filter(({ source }) => layout !== set?.layout && names.includes(nameOf(source, layout) ?? ''))
      .map(({ source }) => ({ source, layout })),
  )
  const isOlder = ({ source, layout }: (typeof namesakes)[number]): boolean =>
    supersedes((set as Group).layout, layout) ||
    markers.isUnfinished(layout.id) ||
    (isHidden(source) && !supersedes(layout, (set as Group).layout))
  const tags = name === undefined ? undefined : stemsOf(name).map(tagOf)
  const hidden = (files: readonly Source[]): Source[] =>
    namesakes.every(isOlder) ? files.filter(({ fileName }) => tags?.includes(tagIn(fileName) ?? '') ?? !set) : []
  const own = set ? [...set.files.map(({ source }) => source), ...(name ? remainsOf(set, name, discovery) : [])] : []
  const aside = [...leftOver, ...candidates]
    .map(({ origin }) => origin as Source)
    .filter((file) => successorId(file) && !own.includes(file))
  const older = [...new Set([...namesakes.filter(isOlder).map(({ source }) => source), ...hidden(aside)])]
  const steps = [older, own, hidden(markers.all.map(({ source }) => source)), hidden(markers.locks)]
  const rest = candidates.filter(({ origin }) => !steps.some((step) => step.includes(origin as Source)))
  return { name, steps, skipped: rest.map(skippedStray), unreachable: rest.filter(isUnreachable).map(skippedStray) }
}

async function carryOut({ steps }: Plan, removed: string[]): Promise<void> {
  for (const files of steps) {
    const remove = async ({ store, fileName = '', name }: Source): Promise<void> => {
      await store?.remove(fileName)
      removed.push(name)
      await store?.sync()
    }
    await allEnded(files.map(remove))
  }
}

function incomplete(reasons: readonly string[], skipped: SkippedSource[], cause?: unknown): ArrayCodeError {
  const heading = 'the removal is not complete, and an older version may be among what is left; run it again'
  const error = new ArrayCodeError(
    'ERR_IO',
    [heading, ...reasons.map(printable)].join('\n  '),
    cause ? { cause } : undefined,
  )
  return Object.assign(error, { skipped, retryable: true })
}

export async function removeSet(
  removal: Removal,
  context: ReadContext,
): Promise<{ removed: string[]; skipped: SkippedSource[] }> {
  const look = async (): Promise<Plan> => plan(await search(removal, context), removal.wanted)
  let current = await look()
  const files = current.steps.flat()
  const removed = removal.isDryRun ? current.steps.slice(0, -1).flatMap((step) => step.map(({ name }) => name)) : []
  if (!removal.isDryRun && files.length > 0) {
    const stores = await canonicalStores(files.map(({ store }) => store as Store))
    await withLocks(current.name ? stores : [], current.name ?? '', context.scope, true, async (locks) => {
      // A writer may have held the locks. Ours are removed as they are released.
      current = await look()
      await carryOut({ ...current, steps: current.steps.slice(0, -1) }, removed).catch((error) => {
        throw codeOf(error) === 'ERR_IO' ? incomplete([messageOf(error)], current.skipped, error) : error
      })
      locks.hiddenFiles = 'cleared'
    })
  }
  const { skipped, unreachable } = current
  if (unreachable.length > 0)
    throw incomplete(
      unreachable.map(({ source, reason }) => `${source}: ${reason}`),
      skipped,
    )
  return { removed: removed.sort(), skipped }
}
