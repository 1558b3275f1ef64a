// The page of packets.test.js. It decodes datagrams, and encodes their payloads again through a `TransformStream`.
import { createPacketDecoder, createPacketEncoder } from '/node_modules/arraycodes/dist/packets.js'

globalThis.echo = async (rate, datagrams) => {
  // The CSP is lifted while the debugger's own call lasts.
  await new Promise((resolve) => setTimeout(resolve))
  const [encoder, decoder] = [createPacketEncoder(rate), createPacketDecoder()]
  const { readable, writable } = new TransformStream({
    transform: (payload, out) => encoder.push(payload).map(out.enqueue, out),
    flush: (out) => encoder.flush().map(out.enqueue, out),
  })
  const writer = writable.getWriter()
  for (const payload of datagrams.flatMap((datagram) => decoder.push(Uint8Array.from(datagram)))) writer.write(payload)
  writer.close()
  const echoed = []
  await readable.pipeTo(new WritableStream({ write: (datagram) => echoed.push([...datagram]) }))
  return { echoed, stats: decoder.stats }
}
