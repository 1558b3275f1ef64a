import { checkChoice, checkInteger, checkKeys } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import type { CodecOptions, CodeParams, Family } from '../options/types.js'
import { isPrime } from './algebra/numbers.js'
import { FAMILIES } from './families/index.js'
import { Budget } from './mds.js'

const MAX_SHARDS = 256
const MAX_PARITY = 8
const MAX_ROWS = 16384

const COMMON_OPTIONS = ['family', 'dataShards', 'parityShards', 'p', 'symbolSize', 'backend']

/** Names a code in a message, in the form of its options. */
function nameOf({ family, dataShards, parityShards, p, symbolSize: _, shifts, ...own }: CodeParams): string {
  const customShifts = shifts?.some((shift, column) => shift !== column) ? { shifts } : {}
  const options = Object.entries({ dataShards, parityShards, ...(p ? { p } : {}), ...customShifts, ...own })
  return `${family} with ${options.map(([name, value]) => `${name}: ${JSON.stringify(value)}`).join(', ')}`
}

function checkLimit(name: string, value: number, limit: number, advice: string = ''): void {
  if (value > limit) throw new ArrayCodeError('ERR_LIMIT', `${name} must be at most ${limit}, but is ${value}${advice}`)
}

/** Checks the options and fills in all defaults but p and symbolSize, which stay 0 if they were not given. */
export function settleOptions(options: CodecOptions): CodeParams {
  checkKeys('options', options, [...new Set([...COMMON_OPTIONS, ...Object.values(FAMILIES).flatMap((f) => f.options)])])
  const dataShards = checkInteger('dataShards', options.dataShards, 1)
  const parityShards = checkInteger('parityShards', options.parityShards, 1)
  checkLimit('parityShards', parityShards, MAX_PARITY)
  checkLimit('dataShards + parityShards', dataShards + parityShards, MAX_SHARDS)

  const { family: name = parityShards === 3 ? 'star' : 'evenodd', p, symbolSize } = options
  const family = checkChoice('family', name, Object.keys(FAMILIES) as Family[])
  const definition = FAMILIES[family]
  checkInteger(`parityShards of ${family}`, parityShards, definition.minParity, definition.maxParity)
  for (const [option, value] of Object.entries(options)) {
    if (value === undefined || [...COMMON_OPTIONS, ...definition.options].includes(option)) continue
    const owners = Object.keys(FAMILIES).filter((other) => FAMILIES[other as Family].options.includes(option as never))
    throw new ArrayCodeError(
      'ERR_OPTION',
      `${family} has no option ${option}; it belongs to family ${owners.join(' or ')}`,
    )
  }
  if (p !== undefined && checkInteger('p', p, 3) % 2 === 0) {
    throw new ArrayCodeError('ERR_OPTION', `p must be odd, but is ${p}`)
  }
  return {
    family,
    dataShards,
    parityShards,
    p: p ?? 0,
    symbolSize: symbolSize === undefined ? 0 : checkInteger('symbolSize', symbolSize, 1),
    ...definition.settle(options),
  }
}

function checkRows(params: CodeParams): void {
  const advice = '; use fewer shards, or a smaller p, tau or helpers'
  checkLimit(`the number of rows of ${nameOf(params)}`, FAMILIES[params.family].rows(params), MAX_ROWS, advice)
}

/** The code with the default p, or `undefined` if it is beyond help by any p. */
function withDefaultP(params: CodeParams, budget: Budget): CodeParams | undefined {
  const definition = FAMILIES[params.family]
  const works = (code: CodeParams): boolean => !definition.objection(code) && !definition.fatalLoss(code, budget)
  for (const p of definition.preferredP) {
    if (definition.rows({ ...params, p }) <= MAX_ROWS && works({ ...params, p })) return { ...params, p }
  }
  if (params.parityShards > 1 && params.shifts && new Set(params.shifts).size < params.shifts.length) return undefined
  for (let p = 3; ; p += 2) {
    if (!isPrime(p) || (definition.preferredP.includes(p) && definition.rows({ ...params, p }) <= MAX_ROWS)) continue
    checkRows({ ...params, p })
    if (works({ ...params, p })) return { ...params, p }
  }
}

/** Names the nearest code that works: with another p, or failing that without the family's own options. */
function suggestion(params: CodeParams, budget: Budget): string {
  const { family, dataShards, parityShards } = params
  for (const nearby of [() => params, () => settleOptions({ family, dataShards, parityShards })]) {
    try {
      const working = withDefaultP(nearby(), budget)
      if (working) return `${nameOf(working)} works`
    } catch (error) {
      if (!(error instanceof ArrayCodeError)) throw error
    }
  }
  return `evenodd with dataShards: ${dataShards}, parityShards: 3 works`
}

function checkGivenP(params: CodeParams, budget: Budget): CodeParams {
  const definition = FAMILIES[params.family]
  checkRows(params)
  const objection = definition.objection(params)
  if (objection) throw new ArrayCodeError('ERR_OPTION', `${objection}; ${suggestion(params, budget)}`)
  const lost = definition.fatalLoss(params, budget)
  if (!lost) return params
  const fault = `${nameOf(params)} is not MDS: it could not rebuild shards ${lost.join(', ')}`
  throw new ArrayCodeError('ERR_NOT_MDS', `${fault}; ${suggestion(params, budget)}`)
}

/** From settled options to the parameters of a code that is proven MDS. */
export function resolveParams(settled: CodeParams): CodeParams {
  const budget = new Budget(nameOf(settled))
  // Where no p can help, any large enough one serves to name a fatal loss.
  const params = settled.p
    ? checkGivenP(settled, budget)
    : (withDefaultP(settled, budget) ?? checkGivenP({ ...settled, p: primeAbove(settled.shifts ?? []) }, budget))
  if (params.shifts) Object.freeze(params.shifts)
  return Object.freeze({
    ...params,
    symbolSize: params.symbolSize || FAMILIES[params.family].defaultSymbolSize(params),
  })
}

function primeAbove(values: readonly number[]): number {
  let prime = Math.min(Math.max(2, ...values), MAX_ROWS) + 1
  while (!isPrime(prime)) prime++
  return prime
}
