// node bench/packets/residual-loss.js [PAYLOADS]
// The table of docs/packets.md: the share of payloads that never arrive, over seeded links that lose datagrams.
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { burstLoss, randomLoss } from '../../test/support/packet-loss.js'
import { printTable } from '../table.js'

const PAYLOADS = Number(process.argv[2] ?? 1_000_000)
const MEAN_BURST = 4
const PERCENTS = [1, 5, 20]
const RATES = [
  [10, 1],
  [10, 2],
  [10, 4],
  [4, 2],
  [20, 10],
  [40, 20],
  [10, 10],
]

function percentLeft(dataPackets, parityPackets, isLost) {
  const [encoder, decoder] = [createPacketEncoder({ dataPackets, parityPackets }), createPacketDecoder()]
  const payload = new Uint8Array(8)
  let missing = PAYLOADS
  const send = (datagrams) => {
    for (const datagram of datagrams) if (!isLost()) missing -= decoder.push(datagram).length
  }
  for (let count = 0; count < PAYLOADS; count++) send(encoder.push(payload))
  send(encoder.flush())
  return `${Number(((100 * missing) / PAYLOADS).toPrecision(2))}%`
}

const rows = RATES.map(([k, r]) => {
  const row = { 'k+r': `${k}+${r}`, parity: `${(100 * r) / k}%` }
  for (const [name, link] of Object.entries({ random: randomLoss, bursts: (share) => burstLoss(share, MEAN_BURST) })) {
    for (const percent of PERCENTS) row[`${percent}% ${name}`] = percentLeft(k, r, link(percent / 100))
  }
  return row
})
printTable(`Payloads lost of ${PAYLOADS}; bursts have a mean length of ${MEAN_BURST}`, rows)
