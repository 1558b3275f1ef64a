// An S3 in memory, on loopback, that answers as AWS documents. It checks no signature.
import { createHash, randomUUID } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { onTestFinished, vi } from 'vitest'
import { serve } from './servers.js'

const BUCKET = 'bucket'
const PAGE_SIZE = 4

const ENVIRONMENT = {
  AWS_ACCESS_KEY_ID: 'dummy',
  AWS_SECRET_ACCESS_KEY: 'dummy',
  AWS_SESSION_TOKEN: undefined,
  AWS_PROFILE: undefined,
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
}

const tag = (name, ...content) => `<${name}>${content.join('')}</${name}>`
const xml = (...root) => ({ body: `<?xml version="1.0" encoding="UTF-8"?>\n${tag(...root)}` })
const etagOf = (bytes) => `"${createHash('md5').update(bytes).digest('hex')}"`
const escapeXml = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
const escapeUrl = (text) => encodeURIComponent(text).replaceAll('%2F', '/').replaceAll('%20', '+')

export const s3Error = (status, code, headers) => ({ status, headers, ...xml('Error', tag('Code', code)) })

export const webPage = (status) => ({
  status,
  headers: { 'Content-Type': 'text/html', ETag: '"page"' },
  body: '<!DOCTYPE html>\n<html><head><meta charset="utf-8"></head><body>Sign in<br></body></html>\n',
})

function operationOf({ method, headers }, key, query) {
  const copy = headers['x-amz-copy-source'] ? 'Copy' : ''
  if (key === '') return 'List'
  if (query.has('uploads')) return 'Create'
  if (query.has('uploadId')) return { PUT: `Part${copy}`, POST: 'Complete', DELETE: 'Abort' }[method]
  return copy || { GET: 'Get', HEAD: 'Get', PUT: 'Put', DELETE: 'Delete' }[method]
}

/** With Object Lock, a body must come with its digest. */
function digestRefusal({ operation, headers, body }, hasObjectLock) {
  if (operation !== 'Put' && operation !== 'Part') return undefined
  const given = headers['content-md5']
  if (given === undefined) return hasObjectLock && s3Error(400, 'InvalidRequest')
  return given !== createHash('md5').update(body).digest('base64') && s3Error(400, 'BadDigest')
}

function operationsOn(objects, uploads) {
  const sourceOf = ({ headers }) =>
    objects.get(decodeURIComponent(headers['x-amz-copy-source']).slice(BUCKET.length + 1))
  const metadataIn = ({ headers }) =>
    Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-amz-meta-')))
  const refusalOf = ({ key, headers }) =>
    headers['if-none-match'] && objects.has(key) && s3Error(412, 'PreconditionFailed')
  const addPart = ({ query }, bytes) => {
    uploads.get(query.get('uploadId')).parts[query.get('partNumber') - 1] = bytes
    return etagOf(bytes)
  }
  return {
    List({ query }) {
      const prefix = query.get('prefix')
      const isEncoded = query.has('encoding-type')
      const write = isEncoded ? escapeUrl : escapeXml
      const keys = [...objects.keys()].filter((key) => key.startsWith(prefix))
      const all = [...new Set(keys.map((key) => key.slice(0, key.indexOf('/', prefix.length) + 1 || undefined)))].sort()
      const end = Number(query.get('continuation-token')) + PAGE_SIZE
      const entry = (key) =>
        key.endsWith('/') ? tag('CommonPrefixes', tag('Prefix', write(key))) : tag('Contents', tag('Key', write(key)))
      return xml(
        'ListBucketResult',
        tag('Name', BUCKET),
        isEncoded ? tag('EncodingType', 'url') : '',
        tag('IsTruncated', end < all.length),
        end < all.length ? tag('NextContinuationToken', end) : '',
        ...all.slice(end - PAGE_SIZE, end).map(entry),
      )
    },
    Get({ key, headers: { range } }) {
      if (!objects.has(key)) return s3Error(404, 'NoSuchKey')
      const { bytes, metadata } = objects.get(key)
      const headers = { ...metadata, ETag: '"object"' }
      if (!range) return { headers, body: bytes }
      const [first, last] = range.match(/\d+/g).map(Number)
      if (first >= bytes.length) return s3Error(416, 'InvalidRange')
      const body = bytes.subarray(first, last + 1)
      headers['Content-Range'] = `bytes ${first}-${first + body.length - 1}/${bytes.length}`
      return { status: 206, headers, body }
    },
    Put(call) {
      if (refusalOf(call)) return refusalOf(call)
      objects.set(call.key, { bytes: call.body, metadata: metadataIn(call) })
      return { headers: { ETag: etagOf(call.body) } }
    },
    Copy(call) {
      if (!sourceOf(call)) return s3Error(404, 'NoSuchKey')
      objects.set(call.key, sourceOf(call))
      return xml('CopyObjectResult', tag('ETag', '"copy"'))
    },
    Delete({ key }) {
      objects.delete(key)
      return { status: 204 }
    },
    Create(call) {
      const id = randomUUID()
      uploads.set(id, { parts: [], metadata: metadataIn(call) })
      return xml('InitiateMultipartUploadResult', tag('UploadId', id))
    },
    Part: (call) => ({ headers: { ETag: addPart(call, call.body) } }),
    PartCopy(call) {
      const [first, last] = call.headers['x-amz-copy-source-range'].match(/\d+/g).map(Number)
      return xml('CopyPartResult', tag('ETag', addPart(call, sourceOf(call).bytes.subarray(first, last + 1))))
    },
    Complete(call) {
      if (refusalOf(call)) return refusalOf(call)
      const { parts, metadata } = uploads.get(call.query.get('uploadId'))
      uploads.delete(call.query.get('uploadId'))
      objects.set(call.key, { bytes: Buffer.concat(parts), metadata })
      return xml('CompleteMultipartUploadResult', tag('ETag', '"joined"'))
    },
    Abort({ query }) {
      uploads.delete(query.get('uploadId'))
      return { status: 204 }
    },
  }
}

/**
 * For one test, which also gets dummy credentials. Set `intercept(call, usual)` to change a call, or to give an answer
 * `{ status, headers, body }` in place of `usual()`. Set `hasObjectLock` to have it demand digests.
 */
export async function mockS3() {
  for (const [name, value] of Object.entries(ENVIRONMENT)) vi.stubEnv(name, value)
  onTestFinished(() => vi.unstubAllEnvs())
  const [objects, uploads, calls] = [new Map(), new Map(), []]
  const operations = operationsOn(objects, uploads)

  async function answer(request, response) {
    const query = new URL(request.url, 'http://x').searchParams
    // A URL's own path has "." and ".." resolved, and a key keeps them.
    const [, bucket, ...path] = request.url.split('?')[0].split('/').map(decodeURIComponent)
    const key = path.join('/')
    const operation = operationOf(request, key, query)
    const call = { operation, key, query, headers: request.headers, body: await buffer(request), response }
    calls.push(call)
    const usual = () => {
      if (bucket !== BUCKET) return s3Error(404, 'NoSuchBucket')
      if (query.has('uploadId') && !uploads.has(query.get('uploadId'))) return s3Error(404, 'NoSuchUpload')
      return digestRefusal(call, mock.hasObjectLock) || operations[operation](call)
    }
    const { status = 200, headers, body = '' } = (await mock.intercept?.(call, usual)) || usual()
    response.writeHead(status, { 'Content-Length': Buffer.byteLength(body), ...headers }).end(body)
  }

  const server = await serve('test/support', (...exchange) => answer(...exchange).catch(() => exchange[1].destroy()))
  // A place that forgets its own endpoint still comes here.
  vi.stubEnv('AWS_ENDPOINT_URL', server.url(''))
  const at = (path) => `s3://${path}?endpoint=${server.url('')}`
  const mock = {
    objects,
    uploads,
    calls,
    at,
    place: at(BUCKET),
    count: (operation) => calls.filter((call) => call.operation === operation).length,
    names: () => [...objects.keys()].sort(),
    put: (key, bytes) => objects.set(key, { bytes }),
    get: (key) => objects.get(key).bytes,
    remove: (key) => objects.delete(key),
  }
  return mock
}
