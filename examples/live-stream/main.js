// node examples/live-stream/main.js [SPEED]
// Sends 15 seconds of made-up video over loopback UDP, at SPEED times the real pace. For the middle five, a fifth of the
// datagrams and reports are dropped. The two sides share this process, but talk only through their sockets.
import { randomBytes, randomInt } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createReceiver, REPORTS_A_SECOND } from './receiver.js'
import { createSender } from './sender.js'

const FRAMES_A_SECOND = 30
const speed = Number(process.argv[2] ?? 1)
if (!(speed > 0)) throw new RangeError(`SPEED must be a number above 0, but is ${process.argv[2]}.`)

const [near, far] = [createSocket('udp4'), createSocket('udp4')]
for (const socket of [near, far]) await once(socket.bind(0, '127.0.0.1'), 'listening')
near.connect(far.address().port, '127.0.0.1')
far.connect(near.address().port, '127.0.0.1')
await Promise.all([once(near, 'connect'), once(far, 'connect')])

let loss = 0
function transmit(socket, datagram) {
  if (Math.random() >= loss) socket.send(datagram)
}

const receiver = createReceiver()
let played = 0
far.on('message', (datagram) => {
  played += receiver.receive(datagram).length
})
const reports = setInterval(() => transmit(far, receiver.report()), 1000 / REPORTS_A_SECOND / speed)

const sender = createSender()
near.on('message', sender.steer)
for (let second = 0; second < 15; second++) {
  loss = second >= 5 && second < 10 ? 0.2 : 0
  played = 0
  let [frameBytes, sentBytes] = [0, 0]
  for (let count = 0; count < FRAMES_A_SECOND; count++) {
    const frame = randomBytes(count === 0 ? 40_000 : randomInt(3000, 12_000))
    frameBytes += frame.length
    for (const datagram of sender.send(frame)) {
      sentBytes += datagram.length
      transmit(near, datagram)
    }
    await sleep(1000 / FRAMES_A_SECOND / speed)
  }
  const overhead = Math.round(100 * (sentBytes / frameBytes - 1))
  console.log(`loss ${100 * loss}%, overhead ${overhead}%, ${played} of ${FRAMES_A_SECOND} frames`)
}

clearInterval(reports)
near.close()
far.close()
