const PANEL = { width: 270, height: 190, left: 40, top: 56, gap: 34 }
const SERIES = [
  ['wasm', 'arraycodes, zero-copy wasm', '#0b62d6'],
  ['ISA-L best', 'ISA-L, best native path', '#b45309'],
]

const text = (x, y, words, more = 'text-anchor="middle"') => `<text x="${x}" y="${y}" ${more}>${words}</text>`

function panel(rows, index, ceiling) {
  const left = PANEL.left + index * (PANEL.width + PANEL.gap)
  const x = (at) => Math.round(left + ((at + 0.5) * PANEL.width) / rows.length)
  const y = (speed) => Math.round(PANEL.top + PANEL.height * (1 - speed / ceiling))
  const grid = Array.from({ length: ceiling / 20 + 1 }, (_, step) => 20 * step).flatMap((speed) => [
    `<path d="M${left} ${y(speed)}h${PANEL.width}" stroke="#ddd"/>`,
    text(left - 6, y(speed) + 4, speed, 'text-anchor="end"'),
  ])
  const lines = SERIES.filter(([name]) => name in rows[0]).map(([name, , colour]) => {
    const points = rows.map((row, at) => `${x(at)},${y(row[name])}`).join(' ')
    return `<polyline points="${points}" fill="none" stroke="${colour}" stroke-width="2.5"/>`
  })
  const labels = rows.map(({ k }, at) => text(x(at), y(0) + 16, k))
  return [...grid, ...lines, ...labels, text(left + PANEL.width / 2, y(0) + 34, `k, with r = ${rows[0].r}`)]
}

/** An SVG of encoding speed by k, with one panel for each r. */
export function widthsChart(rows) {
  const panels = [...new Set(rows.map(({ r }) => r))].map((r) => rows.filter((row) => row.r === r))
  const ceiling = 20 * Math.ceil(Math.max(...rows.flatMap((row) => SERIES.map(([name]) => row[name] ?? 0))) / 20)
  const width = PANEL.left + panels.length * (PANEL.width + PANEL.gap) - 16
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} 296" font-family="sans-serif" font-size="12">`,
    '<title>Encoding speed by the number of data shards</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(14, 26, 'Encoding, GB/s of data', 'font-weight="bold"'),
    ...SERIES.map(([, label, colour], index) => text(220 + 220 * index, 26, `━ ${label}`, `fill="${colour}"`)),
    ...panels.flatMap((panelRows, index) => panel(panelRows, index, ceiling)),
    '</svg>\n',
  ].join('\n')
}
