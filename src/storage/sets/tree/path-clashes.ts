// A file may have become a folder, or the reverse, so that the places hold sets of both. No label says which is newer.
import { quote } from '../../../core/basics/text.js'
import { type Find, isDecodable, isPart, partLine } from './located-sets.js'

const mayBeDecodable = (find: Find): boolean => !isPart(find) || isDecodable(find)

/** Keeps back the sets at and below such paths until all are known, so that neither side is restored by chance. */
export class PathClashes {
  private readonly held = new Map<string, Find[]>()

  watch(path: string): void {
    this.held.set(path, [])
  }

  holdsBack(find: Find): boolean {
    if (this.held.size === 0) return false
    const names = find.path.split('/')
    const path = names.map((_, depth) => names.slice(0, depth + 1).join('/')).find((start) => this.held.has(start))
    return path !== undefined && Boolean(this.held.get(path)?.push(find))
  }

  *release(): Generator<Find> {
    const all = [...this.held.values()].flat()
    for (const path of this.held.keys()) {
      const rivals = all.filter((find) => `${find.path}/`.startsWith(`${path}/`) && mayBeDecodable(find))
      const sides = [rivals.find((find) => find.path === path), rivals.find((find) => find.path !== path)]
      const lines = sides.map((find) => (find && isPart(find) ? partLine(find) : '')).join('')
      if (sides.includes(undefined)) continue
      for (const find of rivals) find.clash = `${quote(path)} is stored both as a file and as a folder:${lines}`
    }
    yield* all
  }
}
