// The section `packets`: what encoding and decoding a payload cost together, beside sending it over loopback UDP.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { GCProfiler, getHeapStatistics } from 'node:v8'
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { randomShards, upTo } from '../codec/measure.js'
import { mediansInTurns } from '../turns.js'

const PAYLOAD_BYTES = 1150
const RATES = [
  [4, 2],
  [10, 4],
  [20, 10],
]
/** Few enough for a socket's receive buffer. */
const UDP_BATCH = 40

/** Runs `count` payloads through an encoder and a decoder. Each group loses `lost` data datagrams, in changing places. */
function codingOf(k, r, lost) {
  const [encoder, decoder] = [createPacketEncoder({ dataPackets: k, parityPackets: r }), createPacketDecoder()]
  const payloads = randomShards(k, PAYLOAD_BYTES)
  const losses = upTo(211).map(() => {
    const isLost = Array(k).fill(false)
    while (isLost.filter(Boolean).length < lost) isLost[Math.floor(Math.random() * k)] = true
    return isLost
  })
  return (count) => {
    let given = 0
    for (let at = 0; at < count; at++) {
      const datagrams = encoder.push(payloads[at % k])
      const first = losses[Math.floor(at / k) % losses.length][at % k] ? 1 : 0
      for (let next = first; next < datagrams.length; next++) given += decoder.push(datagrams[next]).length
    }
    if (given !== count) throw new Error(`${k}+${r} gave ${given} of ${count} payloads`)
  }
}

function microsecondsEach(run, count) {
  const start = performance.now()
  run(count)
  return (1000 * (performance.now() - start)) / count
}

/** Bytes taken on the JavaScript heap. The contents of the returned arrays lie outside it. */
function heapBytesEach(run, count) {
  const profiler = new GCProfiler()
  profiler.start()
  const before = getHeapStatistics().used_heap_size
  run(count)
  const growth = getHeapStatistics().used_heap_size - before
  const freed = profiler
    .stop()
    .statistics.map(
      ({ beforeGC, afterGC }) => beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
    )
  return Math.round(freed.reduce((sum, bytes) => sum + bytes, growth) / count)
}

async function openLoopback() {
  const [sender, receiver] = [createSocket('udp4'), createSocket('udp4')]
  for (const socket of [sender, receiver]) await once(socket.bind(0, '127.0.0.1'), 'listening')
  sender.connect(receiver.address().port, '127.0.0.1')
  await once(sender, 'connect')
  const [payload] = randomShards(1, PAYLOAD_BYTES)
  const sendBatch = (count) => {
    for (let at = 0; at < count; at++) sender.send(payload)
  }
  return {
    /** Until the receiver has had each datagram. */
    async microsecondsToDeliver(count) {
      const start = performance.now()
      for (let sent = 0; sent < count; sent += UDP_BATCH) {
        await new Promise((resolve) => {
          let left = UDP_BATCH
          receiver.removeAllListeners('message').on('message', () => --left === 0 && resolve())
          sendBatch(UDP_BATCH)
        })
      }
      return (1000 * (performance.now() - start)) / count
    },
    /** Only the calls to `send`. On a connected socket they reach the kernel before they return. */
    async microsecondsEach(count) {
      let sum = 0
      for (let sent = 0; sent < count; sent += UDP_BATCH) {
        sum += UDP_BATCH * microsecondsEach(sendBatch, UDP_BATCH)
        // Node reads at most 32 datagrams in one turn.
        for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate)
      }
      return sum / count
    },
    close() {
      sender.close()
      receiver.close()
    },
  }
}

export async function* packets(quick) {
  const count = quick ? 4000 : 40_000
  const loopback = await openLoopback()
  try {
    for (const [k, r] of RATES) {
      for (const lost of [0, r]) {
        const run = codingOf(k, r, lost)
        const [coding, send, delivery] = await mediansInTurns([
          () => microsecondsEach(run, count),
          () => loopback.microsecondsEach(count),
          () => loopback.microsecondsToDeliver(count),
        ])
        yield {
          'k+r': `${k}+${r}`,
          lost,
          'packets/s': Math.round(1e6 / coding),
          'µs each': coding,
          'UDP send, µs': send,
          'coding / send': coding / send,
          'sent and received, µs': delivery,
          'coding / that': coding / delivery,
          'garbage, B': heapBytesEach(run, count),
        }
      }
    }
  } finally {
    loopback.close()
  }
}
