// Looks for one set among very many files. Any of them may be a renamed shard, so all are probed. But that is done some
// at a time, and the shards of other sets are left out of the look, which would keep more than a kilobyte for each.
import type { Label } from '../format/label.js'
import { commonStartOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { type Source, sourcesOf } from '../stores/source.js'
import { Look, MANY_FILES } from './look.js'
import type { Probe } from './probe.js'

/** So few that what is learnt of them is gone before the garbage collector takes it for lasting. */
const PAGE_FILES = 128

/** Adds the sources to the look, and waits as `settle` does. `wanted` is the name of a set, or the start of its id. */
export async function lookForSet(
  look: Look,
  sources: readonly Source[],
  wanted: string | undefined,
  scope: Scope,
  maxLag?: number,
  suffices?: () => boolean,
): Promise<Look> {
  if (wanted === undefined) return look.add(sources).settle(scope, maxLag, suffices)
  const isWanted = ({ layout }: Label): boolean => layout.name === wanted || layout.id.startsWith(wanted.toLowerCase())
  const namesIn = ({ label, source }: Probe): (string | null | undefined)[] =>
    label && isWanted(label) ? [label.layout.name, source.originalIn(label.layout)] : []
  const others: Source[] = []

  async function sift(files: readonly Source[]): Promise<void> {
    const kept: Probe[] = []
    for (let at = 0; at < files.length; at += PAGE_FILES) {
      const page = await new Look().at(files.slice(at, at + PAGE_FILES), scope, maxLag)
      look.context.bytesRead += page.context.bytesRead
      for (const probe of page.probes) {
        if (probe.labels.length === 0 || probe.labels.some(isWanted) || probe.source.tag) kept.push(probe)
        else others.push(probe.source)
      }
    }
    // What is named like the set's own files may be another version of it.
    const names = new Set([wanted, ...[...look.probes, ...kept].flatMap(namesIn)])
    const starts = [...names].flatMap((name) => (name ? commonStartOf(name) : []))
    const namesakes = others.filter(({ fileName }) => starts.some((start) => fileName.startsWith(start)))
    look.add([...sourcesOf(kept), ...namesakes])
    look.isPartial = namesakes.length < others.length
  }

  const overflow = sources.length > MANY_FILES ? [sources] : []
  const settle = (): Promise<Look> => look.settle(scope, maxLag, () => overflow.length > 0 || Boolean(suffices?.()))
  look.overflow = overflow
  if (overflow.length === 0) look.add(sources)
  await settle()
  while (overflow.length > 0) {
    await sift(overflow.splice(0).flat())
    await settle()
  }
  look.overflow = undefined
  return look
}
