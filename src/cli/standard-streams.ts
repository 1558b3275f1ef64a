// Reads standard input and writes standard output. Node handles terminals, pipes and stream sockets well. Any other
// kind it may take for empty, or lose bytes written to it, so those are read and written by their descriptors.
import { type BigIntStats, createReadStream, fstat, fstatSync, read, writeSync, writev } from 'node:fs'
import { Socket } from 'node:net'
import { promisify } from 'node:util'
import {
  type FileInput,
  io,
  type Output,
  PIECE_BYTES,
  readFully,
  regularInput,
  sliceParts,
  streamInput,
  writeFully,
} from '../storage/node/command.js'

/** What any kind of socket takes in one message. */
const DATAGRAM_BYTES = 2 ** 15

export type StandardOutput = NodeJS.WriteStream & { readonly fd: number }

const isLeftToNode = (stream: unknown): boolean => stream instanceof Socket

export async function standardInput(): Promise<FileInput> {
  const name = 'standard input'
  const stat = (): Promise<BigIntStats> => promisify(fstat)(0, { bigint: true })
  const stats = await io('read', name, stat())
  if (stats.isFile()) {
    const file = {
      read: (into: Uint8Array, from: number, length: number) => promisify(read)(0, into, from, length, null),
    }
    // From where the file stands, as the shell may have read a part of it.
    return regularInput(name, { read: (into) => readFully(file, into), stat }, stats)
  }
  return streamInput(name, '/dev/fd/0', stats, () =>
    isLeftToNode(process.stdin)
      ? process.stdin
      : createReadStream('', { fd: 0, autoClose: false, highWaterMark: PIECE_BYTES }),
  )
}

export function standardOutput(): Pick<Output, 'write'> {
  const { stdout } = process
  const most = fstatSync(stdout.fd).isSocket() ? DATAGRAM_BYTES : undefined
  const toFile: Output['write'] = (parts) =>
    writeFully({ writev: (rest) => promisify(writev)(stdout.fd, sliceParts(rest, 0, most)) }, parts)
  const toStream: Output['write'] = async (parts) => {
    for (const part of parts) await promisify<Uint8Array>(stdout.write).call(stdout, part)
  }
  return { write: (parts) => io('write', 'standard output', (isLeftToNode(stdout) ? toStream : toFile)(parts)) }
}

/** A failure is emitted by the stream. */
export function writeText(stream: StandardOutput, text: string): void {
  if (isLeftToNode(stream)) return void stream.write(text)
  const bytes = Buffer.from(text)
  try {
    for (let at = 0; at < bytes.length; )
      at += writeSync(stream.fd, bytes, at, Math.min(DATAGRAM_BYTES, bytes.length - at))
  } catch (error) {
    stream.emit('error', error)
  }
}
