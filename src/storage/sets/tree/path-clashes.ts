// Finds paths that are stored both as a file and as a folder. No label says which is newer.
import { quote } from '../../../core/basics/text.js'
import { isDecodable, isPart, type LocatedSet, partLine } from './located-sets.js'

const mayBeDecodable = (found: LocatedSet): boolean => !isPart(found) || isDecodable(found)

/** Keeps back the sets at and below such paths until all are known, so that neither side is restored by chance. */
export class PathClashes {
  private readonly held = new Map<string, LocatedSet[]>()

  watch(path: string): void {
    this.held.set(path, [])
  }

  holdsBack(found: LocatedSet): boolean {
    if (this.held.size === 0) return false
    const names = found.path.split('/')
    const path = names.map((_, depth) => names.slice(0, depth + 1).join('/')).find((start) => this.held.has(start))
    return path !== undefined && Boolean(this.held.get(path)?.push(found))
  }

  *release(): Generator<LocatedSet> {
    const all = [...this.held.values()].flat()
    for (const path of this.held.keys()) {
      const rivals = all.filter((found) => `${found.path}/`.startsWith(`${path}/`) && mayBeDecodable(found))
      const sides = [rivals.find((found) => found.path === path), rivals.find((found) => found.path !== path)]
      const lines = sides.map((found) => (found && isPart(found) ? partLine(found) : '')).join('')
      if (sides.includes(undefined)) continue
      for (const found of rivals) found.clash = `${quote(path)} is stored both as a file and as a folder:${lines}`
    }
    yield* all
  }
}
