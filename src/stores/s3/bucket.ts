import { Agent } from 'node:http'
import { Agent as SecureAgent } from 'node:https'
import type * as S3 from '@aws-sdk/client-s3'
import { type Scope, withScope } from '../../basics/scope.js'
import { codeOf, messageOf } from '../../basics/text.js'
import { MAX_TIMER } from '../../basics/time.js'
import { ArrayCodeError } from '../../options/errors.js'
import { ioError } from '../failure.js'
import { checkLimits, type HttpOptions } from '../http/endpoint.js'
import { Fault, isFinalAnswer, Retries } from '../http/retries.js'
import type { S3Address } from './address.js'

export type Sdk = typeof S3
export type Request<T> = (client: S3.S3, options: { abortSignal: AbortSignal }) => Promise<T>

/** Joining parts and copying keep a server silent for longer than its other work. */
const PATIENCE_FACTOR = 6
const PASSING_ERRORS = ['RequestTimeout', 'RequestTimeTooSkewed', 'SlowDown', 'ConditionalRequestConflict']

/** Connections outlast a call, so that the next can use them. None is queued, as that would count as silence. */
let agents: { httpAgent: Agent; httpsAgent: SecureAgent } | undefined

export async function loadSdk(): Promise<Sdk> {
  try {
    return await import('@aws-sdk/client-s3')
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test(String(codeOf(cause)))) throw cause
    const message = 's3:// places need the AWS SDK; install it with: npm install @aws-sdk/client-s3'
    throw new ArrayCodeError('ERR_OPTION', message, { cause })
  }
}

export const statusOf = (error: unknown): number | undefined =>
  error instanceof Fault ? error.details.status : (error as Partial<S3.S3ServiceException>)?.$metadata?.httpStatusCode

/** The server's own message is left out, as it may quote the request's signature. */
function faultOf(error: unknown, timeout: number): Fault {
  const status = statusOf(error)
  const { name, $response } = Object(error) as S3.S3ServiceException
  if (status === undefined || status < 300) {
    const isSilence = name === 'TimeoutError' && codeOf(error) === undefined
    const reason = isSilence ? `the server was silent for ${timeout} ms` : messageOf(error) || String(codeOf(error))
    const isFinal = /Credentials|Token/.test(name) || /^Region/.test(reason)
    return new Fault(reason, { cause: error, isFinal })
  }
  const isNamed = /^[A-Za-z]+$/.test(name) && !/^(Unknown|Error|NotFound)/.test(name)
  return new Fault(`the server answered ${status}${isNamed ? ` (${name})` : ''}`, {
    status,
    isFinal: isFinalAnswer(status) ? !PASSING_ERRORS.includes(name) : status === 501,
    retryAfter: $response?.headers?.['retry-after'],
  })
}

/** The way to one bucket. Time-outs and retries are ours, as for any server; all else is left to the SDK. */
export class Bucket {
  readonly name: string
  private readonly limits: ReturnType<typeof checkLimits>
  private readonly clients = new Map<number, Promise<S3.S3>>()

  constructor(
    private readonly sdk: Sdk,
    private readonly address: S3Address,
    http: HttpOptions,
  ) {
    this.name = address.bucket
    this.limits = checkLimits(http)
  }

  newRetries(): Retries {
    return new Retries(this.limits.retries, (error) => faultOf(error, this.limits.timeout))
  }

  /** One try. */
  send<T>(scope: Scope, request: Request<T>, isSlow: boolean = false): Promise<T> {
    const timeout = Math.min(MAX_TIMER, this.limits.timeout * (isSlow ? PATIENCE_FACTOR : 1))
    const client = this.clients.get(timeout) ?? this.connect(timeout)
    this.clients.set(timeout, client)
    return withScope(scope, (own) => own.race(client.then((ready) => request(ready, { abortSignal: own.signal }))))
  }

  /** With retries. @throws A `Fault`, or the scope's reason. */
  ask<T>(scope: Scope, request: Request<T>, isSlow: boolean = false): Promise<T> {
    return this.newRetries().run(scope, () => this.send(scope, request, isSlow))
  }

  /** The object's facts, if it is there. */
  async head(Key: string, scope: Scope): Promise<S3.HeadObjectOutput | undefined> {
    try {
      return await this.ask(scope, (client, options) => client.headObject({ Bucket: this.name, Key }, options))
    } catch (error) {
      if (statusOf(error) === 404) return undefined
      throw error
    }
  }

  private async connect(timeout: number): Promise<S3.S3> {
    const { endpoint, region, profile } = this.address
    agents ??= { httpAgent: new Agent({ keepAlive: true }), httpsAgent: new SecureAgent({ keepAlive: true }) }
    const config: S3.S3ClientConfig = {
      endpoint,
      region,
      profile,
      maxAttempts: 1,
      followRegionRedirects: true,
      // Many other stores refuse the SDK's newer checksums, or store them as data. The signature covers the body.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { ...agents, connectionTimeout: timeout, socketTimeout: timeout },
    }
    const usual = new this.sdk.S3(config)
    // The environment or the profile may name an endpoint too.
    const isCustom = endpoint !== undefined || (await usual.config.serviceConfiguredEndpoint?.()) !== undefined
    if (!isCustom) return usual
    // Most such stores ignore the region, but a request cannot be signed without one.
    const named = await usual.config.region().catch(() => 'us-east-1')
    return new this.sdk.S3({ ...config, region: named, forcePathStyle: true })
  }
}

/** Turns a failed request into `ERR_IO`. */
export async function worded<T>(verb: string, name: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (error) {
    if (!(error instanceof Fault)) throw error
    const { status, cause } = error.details
    throw ioError(verb, name, error.message, cause, status === 403 || status === 404)
  }
}
