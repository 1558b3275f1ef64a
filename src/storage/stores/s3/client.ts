// Loads the AWS SDK, makes a client for an s3:// place, and sends checked requests through any client.
import { createHash } from 'node:crypto'
import type { Agent } from 'node:http'
import type * as S3 from '@aws-sdk/client-s3'
import { checkSignal } from '../../../basics/abort.js'
import { codeOf } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/internal.js'
import { fault } from '../failure.js'
import { type Limits, Requests } from '../retries.js'
import { isUtf8, type S3Address } from './address.js'
import { checkRawAnswer, type Operation, PERMISSIONS, requireProof, s3Fault, wasSkewed } from './checks.js'

/** How the names of AWS's directory buckets and their access points end. They take no Content-MD5. */
const DIRECTORY_BUCKET = /--xa?-s3$/

/** Connections outlast a call, so that the next can use them. None is queued, as that would count as silence. */
let agents: { httpAgent: Agent; httpsAgent: Agent } | undefined

async function loadSdk(): Promise<typeof S3> {
  try {
    return await import('@aws-sdk/client-s3')
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test(String(codeOf(cause)))) throw cause
    const message = 's3:// places need the AWS SDK; install it with: npm install @aws-sdk/client-s3'
    throw new ArrayCodeError('ERR_OPTION', message, { cause })
  }
}

/** The host of a client's own endpoint, or of one in the environment or the profile. AWS itself has none. */
export async function serverOf({ config }: S3.S3Client): Promise<string | undefined> {
  const endpoint = await config.endpoint?.()
  if (endpoint) return `${endpoint.hostname}${endpoint.port ? `:${endpoint.port}` : ''}`
  const configured = await config.serviceConfiguredEndpoint?.()
  return configured && new URL(configured).host
}

/** Time-outs and retries are ours, as for any store; all else is left to the SDK. */
export async function clientFor({ endpoint, region, profile }: S3Address): Promise<S3.S3Client> {
  const { S3Client } = await loadSdk()
  // Loaded late, as they would slow the start of every command.
  const [http, https] = await Promise.all([import('node:http'), import('node:https')])
  agents ??= { httpAgent: new http.Agent({ keepAlive: true }), httpsAgent: new https.Agent({ keepAlive: true }) }
  const config: S3.S3ClientConfig = {
    endpoint,
    region,
    profile,
    maxAttempts: 1,
    followRegionRedirects: true,
    // Many other stores refuse the SDK's newer checksums, or store them as data. The signature covers the body.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: agents,
  }
  const usual = new S3Client(config)
  if ((await serverOf(usual)) === undefined) return usual
  // Most such stores ignore the region, but a request cannot be signed without one.
  return new S3Client({ ...config, region: await usual.config.region().catch(() => 'us-east-1'), forcePathStyle: true })
}

type Sdk = typeof S3
type Request<Name extends Operation> = InstanceType<Sdk[`${Name}Command`]>
export type Answered<Name extends Operation> = Awaited<
  ReturnType<ReturnType<Request<Name>['resolveMiddleware']>>
>['output']

export class Bucket {
  /** A bucket that could be listed may well hold web pages. */
  private hasListed = false
  /** For those of an upload in parts. */
  readonly requests: Requests

  constructor(
    readonly client: S3.S3Client,
    readonly name: string,
    limits: Limits,
  ) {
    this.requests = new Requests(limits)
  }

  /** One try. @throws A `fault`, or the signal's reason. */
  async send<Name extends Operation>(
    operation: Name,
    input: Omit<Request<Name>['input'], 'Bucket'>,
    signal?: AbortSignal,
  ): Promise<Answered<Name>> {
    const { Key, Prefix } = input as { Key?: string; Prefix?: string }
    if (!isUtf8(Key ?? Prefix ?? '')) throw fault('the name is not UTF-8, which S3 demands')
    const Command = (await loadSdk())[`${operation}Command`] as typeof S3.GetObjectCommand
    const send = (): Promise<S3.GetObjectCommandOutput> => {
      const command = new Command({ Key, ...input, Bucket: this.name })
      // On the command, so that a user's client stays as it is.
      checkRawAnswer(command, operation, this.hasListed)
      return this.client.send(command, { abortSignal: signal })
    }
    try {
      const output = await send().catch((error) => (wasSkewed(error) ? send() : Promise.reject(error)))
      requireProof(operation, output)
      this.hasListed ||= operation === 'ListObjectsV2' && 'Name' in output
      return output as Answered<Name>
    } catch (error) {
      checkSignal(signal)
      throw s3Fault(error, PERMISSIONS[operation])
    }
  }

  /** Object Lock demands a digest, and MD5 is the one that other stores take too. Some refuse it beside another. */
  async withDigest(Body: Uint8Array): Promise<{ Body: Uint8Array; ContentMD5?: string }> {
    const addsOwn = (await this.client.config.requestChecksumCalculation()) !== 'WHEN_REQUIRED'
    try {
      if (!addsOwn && !DIRECTORY_BUCKET.test(this.name))
        return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') }
    } catch {
      // In FIPS mode there is no MD5. The signature still covers the body.
    }
    return { Body }
  }
}
