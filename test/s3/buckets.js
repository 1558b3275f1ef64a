import { randomUUID } from 'node:crypto'
import { request } from 'node:http'
import { S3 } from '@aws-sdk/client-s3'
import { inject } from 'vitest'
import { serve } from '../support/servers.js'

export const endpoint = inject('endpoint')

const client = new S3({ endpoint, forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' })

/** A new bucket, seen through a client of the tests' own. Names are below `prefix`. */
export async function newBucket(prefix = 'some/prefix') {
  const Bucket = randomUUID()
  const at = (name) => ({ Bucket, Key: `${prefix}/${name}` })
  await client.createBucket({ Bucket })
  const via = (server, name = '') => `s3://${Bucket}/${prefix}${name && `/${name}`}?endpoint=${server}`
  return {
    via,
    Bucket,
    place: via(endpoint),
    put: (name, Body) => client.putObject({ ...at(name), Body }),
    get: async (name) => Buffer.from(await (await client.getObject(at(name))).Body.transformToByteArray()),
    remove: (name) => client.deleteObject(at(name)),
    names: async () =>
      ((await client.listObjectsV2({ Bucket })).Contents ?? []).map(({ Key }) => Key.slice(prefix.length + 1)),
    openUploads: async () => (await client.listMultipartUploads({ Bucket })).Uploads ?? [],
  }
}

/** Stands in front of Swift. `intercept` may answer a request in its place by returning true. */
export async function gateway(intercept = () => false) {
  const server = await serve('test/s3', (incoming, outgoing) => {
    if (intercept(incoming, outgoing)) return true
    const { method, headers, url } = incoming
    const forwarded = request(endpoint, { method, headers, path: url }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    )
    outgoing.on('close', () => forwarded.destroy())
    return incoming.pipe(forwarded.on('error', () => outgoing.destroy()))
  })
  return { endpoint: server.url('').slice(0, -1), requests: server.requests }
}

export function refuse(incoming, outgoing, status, code) {
  incoming.resume().on('end', () => outgoing.writeHead(status).end(`<Error><Code>${code}</Code></Error>`))
  return true
}
