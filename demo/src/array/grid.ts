import { element } from '../dom.js'
import { upTo } from '../lists.js'
import type { ArrayModel } from './model.js'

const ARROWS: Record<string, [down: number, right: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
}

export interface GridEvents {
  toggleShard(shard: number): void
  pointAt(cell: number): void
  focusOn(cell: number): void
}

const hex = (byte: number): string => byte.toString(16).padStart(2, '0')
const letter = (byte: number): string => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : hex(byte))

let pointer = ''

/** A pointer at rest gets events too, when the arrow keys scroll the grid beneath it. */
function hasMoved({ screenX, screenY }: PointerEvent): boolean {
  const before = pointer
  pointer = `${screenX},${screenY}`
  return pointer !== before
}

/** The array as a table of buttons. Tab stops at each heading and at one symbol; the arrow keys reach the rest. */
export class Grid {
  private readonly headings: HTMLButtonElement[]
  private readonly cells: HTMLButtonElement[]

  constructor(
    table: HTMLElement,
    private readonly model: ArrayModel,
    events: GridEvents,
  ) {
    const { n, k, rows } = model
    this.headings = upTo(n).map((shard) => {
      const name = model.shardName(shard)
      return element('button', { onclick: () => events.toggleShard(shard), ariaLabel: `Lose ${name}` }, name)
    })
    this.cells = upTo(n * rows).map((cell) =>
      element('button', {
        className: model.shardOf(cell) < k ? 'data' : 'parity',
        onpointerdown: () => events.pointAt(cell),
        onpointermove: (event) => {
          if (hasMoved(event)) events.pointAt(cell)
        },
        onfocus: () => events.focusOn(cell),
      }),
    )
    const lines = [this.headings, ...upTo(rows).map((row) => upTo(n).map((shard) => this.cells[shard * rows + row]))]

    table.style.setProperty('--shards', String(n))
    const headings = this.headings.map((button) => element('th', { scope: 'col' }, button))
    const tableRow = (line: HTMLElement[], row: number): HTMLElement =>
      element(
        'tr',
        {},
        element('th', { scope: 'row' }, String(row)),
        ...line.map((button) => element('td', {}, button)),
      )
    table.replaceChildren(
      element('tr', {}, element('th', { scope: 'col' }, 'row'), ...headings),
      ...lines.slice(1).map(tableRow),
    )
    table.onkeydown = (event) => {
      // With Alt or Command, the arrow keys mean Back and Forward.
      if (!(event.key in ARROWS) || event.altKey || event.metaKey) return
      event.preventDefault()
      const [down, right] = ARROWS[event.key]
      const at = lines.flat().indexOf(event.target as HTMLButtonElement)
      lines[Math.floor(at / n) + down]?.[(at % n) + right]?.focus()
    }
  }

  showShards(text: string, lost: readonly number[]): void {
    const { model } = this
    const shards = model.shardsOf(text, lost)
    for (const [shard, heading] of this.headings.entries()) heading.ariaPressed = String(lost.includes(shard))
    for (const [cell, button] of this.cells.entries()) {
      const shard = model.shardOf(cell)
      const byte = shards[shard]?.[cell % model.rows]
      button.textContent = byte === undefined ? '?' : shard < model.k ? letter(byte) : hex(byte)
      button.ariaLabel = `${model.cellName(cell)}: ${button.textContent}`
      button.classList.toggle('gone', byte === undefined)
      button.classList.toggle('rebuilt', byte !== undefined && lost.includes(shard))
    }
  }

  showLinks(chosen: number, tabStop: number): void {
    const links = new Set(this.model.links[chosen])
    for (const [cell, button] of this.cells.entries()) {
      button.classList.toggle('chosen', cell === chosen)
      button.classList.toggle('linked', links.has(cell))
      button.tabIndex = cell === tabStop ? 0 : -1
    }
  }
}
