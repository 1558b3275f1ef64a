// Sets up the SDK's clients for one bucket, and sends requests through them.
import type * as S3 from '@aws-sdk/client-s3'
import { codeOf } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { type Scope, withScope } from '../../basics/scope.js'
import { MAX_TIMER } from '../../basics/time.js'
import { checkLimits, type HttpOptions } from '../http/endpoint.js'
import { Retries } from '../http/retries.js'
import type { S3Address } from './address.js'
import { agentsWith } from './agents.js'
import { addChecks } from './checks.js'
import { faultOf } from './faults.js'

type Sdk = typeof S3
export type Request<T> = (client: S3.S3, options: { abortSignal: AbortSignal }) => Promise<T>

/** Joining parts and copying keep a server silent for longer than its other work. */
const SLOW_TIMEOUT_FACTOR = 6

export async function loadSdk(): Promise<Sdk> {
  try {
    return await import('@aws-sdk/client-s3')
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test(String(codeOf(cause)))) throw cause
    const message = 's3:// places need the AWS SDK; install it with: npm install @aws-sdk/client-s3'
    throw new ArrayCodeError('ERR_OPTION', message, { cause })
  }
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
    const timeout = Math.min(MAX_TIMER, this.limits.timeout * (isSlow ? SLOW_TIMEOUT_FACTOR : 1))
    const client = this.clients.get(timeout) ?? this.connect(timeout).then(addChecks)
    this.clients.set(timeout, client)
    return withScope(scope, (own) => own.race(client.then((ready) => request(ready, { abortSignal: own.signal }))))
  }

  /** @throws A `RequestFault`, or the scope's reason. */
  retry<T>(scope: Scope, work: () => Promise<T>): Promise<T> {
    return this.newRetries().run(scope, work)
  }

  /** `send` with retries. */
  ask<T>(scope: Scope, request: Request<T>, isSlow: boolean = false): Promise<T> {
    return this.retry(scope, () => this.send(scope, request, isSlow))
  }

  private async connect(timeout: number): Promise<S3.S3> {
    const { endpoint, region, profile } = this.address
    const config: S3.S3ClientConfig = {
      endpoint,
      region,
      profile,
      maxAttempts: 1,
      followRegionRedirects: true,
      // Many other stores refuse the SDK's newer checksums, or store them as data. The signature covers the body.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { ...agentsWith(timeout), connectionTimeout: timeout, socketTimeout: 0 },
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
