import type { Family } from 'arraycodes'
import { element, find, upTo } from '../dom.js'
import { FAMILIES, FAMILY_NAMES } from '../families.js'
import { Grid } from './grid.js'
import { ArrayModel } from './model.js'

function readsFigure(model: ArrayModel, title: string, reads: readonly number[], lost: readonly number[]): HTMLElement {
  const kindOf = (cell: number): string => {
    if (lost.includes(model.shardOf(cell))) return 'rebuilt'
    return reads.includes(cell) ? 'read' : 'unread'
  }
  const cells = upTo(model.n * model.rows).map((cell) => element('span', { className: kindOf(cell) }))
  const picture = element('div', { className: 'miniature', ariaHidden: 'true' }, ...cells)
  picture.style.gridTemplateRows = `repeat(${model.rows}, auto)`
  const caption = element('figcaption', {}, title, element('strong', {}, `${reads.length} symbols`))
  return element('figure', {}, caption, picture)
}

function repairText(model: ArrayModel, lost: readonly number[]): string {
  if (lost.length === 0) return 'Nothing is lost. Click the heading of a shard.'
  const names = lost.map((shard) => model.shardName(shard)).join(', ')
  if (!model.canRebuild(lost)) return `${names} are lost, but this code can rebuild only ${model.n - model.k} shards.`
  if (lost.length > 1) return `${names} are rebuilt from ${model.k} whole shards. One lost shard alone can cost less.`
  const saving = 1 - model.repairReads(lost).length / model.wholeShardReads(lost).length
  const comparison = saving > 0 ? `${Math.round(100 * saving)}% fewer than` : 'as many as'
  return `${names} is rebuilt from the symbols in amber: ${comparison} Reed-Solomon would read.`
}

export function setUpArray(): void {
  const code = find<HTMLSelectElement>('#array-code')
  const text = find<HTMLInputElement>('#array-text')

  function showFamily(): void {
    const family = code.value as Family
    const model = new ArrayModel(family)
    let lost = [1]
    const grid = new Grid(model, (toggled) => {
      lost = upTo(model.n).filter((shard) => lost.includes(shard) !== (shard === toggled))
      render()
    })

    function render(): void {
      grid.showShards(model.shardsOf(text.value, lost), lost)
      const status = find('#array-status')
      status.textContent = repairText(model, lost)
      status.classList.toggle('error', !model.canRebuild(lost))
      const figures = find('#array-reads')
      figures.replaceChildren()
      if (lost.length === 0 || !model.canRebuild(lost)) return
      figures.append(
        readsFigure(model, FAMILIES[family].title, model.repairReads(lost), lost),
        readsFigure(model, 'Reed-Solomon', model.wholeShardReads(lost), lost),
      )
    }

    text.oninput = render
    render()
  }

  for (const name of FAMILY_NAMES) {
    const { title, small } = FAMILIES[name]
    code.append(new Option(`${title}, ${small.dataShards} + ${small.parityShards} shards`, name))
  }
  code.value = 'rdp'
  code.onchange = showFamily
  showFamily()
}
