// node bench/packets/recipes.js [FRAMES]
// The recipes of docs/packets.md over seeded links: the bytes that they add, and the frames that never become whole.
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { burstLoss, randomLoss, videoFrameSize, xorshift } from '../../test/support/packet-loss.js'
import { printTable } from '../table.js'

const FRAMES = Number(process.argv[2] ?? 200_000)
const LINKS = { '5% random': () => randomLoss(0.05), '5% in bursts of 4': () => burstLoss(0.05, 4) }

const audio = (dataPackets, parityPackets) => ({ rate: { dataPackets, parityPackets }, sizeOf: () => 160 })
const video = (parityPackets, parityOf) => ({
  rate: { dataPackets: 40, parityPackets },
  sizeOf: videoFrameSize,
  parityOf,
})
const RECIPES = {
  'audio, no parity': audio(4, 0),
  audio: audio(4, 2),
  'video, no parity': video(0, () => 0),
  video: video(9, (count) => 1 + Math.ceil((count % 40) / 5)),
}

const percent = (share) => `${Number((100 * share).toPrecision(2))}%`

function run({ rate, sizeOf, parityOf }, isLost) {
  const [encoder, decoder] = [createPacketEncoder(rate), createPacketDecoder()]
  const random = xorshift(0x1234567)
  /** For each frame, its payloads that have not come. A payload starts with its frame's number. */
  const awaited = new Int32Array(FRAMES)
  let [frameBytes, sentBytes] = [0, 0]
  function send(datagrams) {
    for (const datagram of datagrams) {
      sentBytes += datagram.length
      if (!isLost()) for (const { buffer } of decoder.push(datagram)) awaited[new DataView(buffer).getUint32(0)]--
    }
  }
  for (let number = 0; number < FRAMES; number++) {
    const size = sizeOf(number, random)
    const count = Math.ceil(size / encoder.maxPayload)
    const payload = Buffer.alloc(Math.ceil(size / count))
    payload.writeUInt32BE(number)
    frameBytes += count * payload.length
    awaited[number] = count
    for (let index = 0; index < count; index++) send(encoder.push(payload))
    if (parityOf) send(encoder.flush({ parityPackets: parityOf(count) }))
  }
  send(encoder.flush())
  return { overhead: percent(sentBytes / frameBytes - 1), lost: percent(awaited.filter(Boolean).length / FRAMES) }
}

const rows = Object.entries(RECIPES).map(([name, recipe]) => {
  const row = { recipe: name }
  for (const [link, createLink] of Object.entries(LINKS)) {
    const { overhead, lost } = run(recipe, createLink())
    Object.assign(row, { overhead, [link]: lost })
  }
  return row
})
printTable(`Frames lost of ${FRAMES}`, rows)
