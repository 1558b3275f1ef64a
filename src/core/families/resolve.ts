// From options to the parameters of a code that is proven MDS.
import { defaultFamily } from '../base/codes/default-p.js'
import { isPrime } from '../base/codes/integers.js'
import { defaultParams } from '../base/codes/slope-codes.js'
import { checkChoice, checkInteger, checkKeys } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { checkLimit, checkShape, MAX_PARITY_SHARDS } from '../base/options/shape.js'
import type { CodecOptions, CodeParams, CyclicParams } from '../base/options/types.js'
import { checkCauchyShape, fitsCauchy } from './definitions/cauchy.js'
import { FAMILIES, families } from './definitions/index.js'
import { ANY_SHAPE, Budget } from './mds.js'

const MAX_ROWS = 16384

/** Some codes fail for every p. So the search ends after this many primes above k. */
const MOST_PRIMES = 30

const COMMON_OPTIONS = ['family', 'dataShards', 'parityShards', 'p', 'symbolSize', 'backend', 'fuse']
let allOptions: string[] | undefined

/** Names a code in a message, in the form of its options. */
function nameOf({ family, dataShards, parityShards, p, symbolSize: _, shifts, ...own }: CyclicParams): string {
  const customShifts = shifts?.some((shift, column) => shift !== column) ? { shifts } : {}
  const options = Object.entries({ dataShards, parityShards, ...(p ? { p } : {}), ...customShifts, ...own })
  return `${family} with ${options.map(([name, value]) => `${name}: ${JSON.stringify(value)}`).join(', ')}`
}

/** `cauchy` has a limit of its own in place of those on parity shards and on all shards. */
function shapeOf(options: CodecOptions): ReturnType<typeof checkShape> {
  const dataShards = checkInteger('dataShards', options.dataShards, 1)
  const parityShards = checkInteger('parityShards', options.parityShards, 1)
  if (options.family === 'cauchy') {
    checkCauchyShape(dataShards, parityShards)
    return { dataShards, parityShards }
  }
  if (parityShards > MAX_PARITY_SHARDS) {
    const limit = FAMILIES[options.family ?? 'blaum-roth']?.maxParity ?? MAX_PARITY_SHARDS
    const advice = fitsCauchy(dataShards, parityShards) ? '; family "cauchy" takes this many' : ''
    checkLimit('parityShards', parityShards, limit, advice)
  }
  return checkShape(options)
}

/** Checks the options and fills in all defaults but p and symbolSize, which stay 0 if they were not given. */
export function settleOptions(options: CodecOptions): CyclicParams {
  allOptions ??= [...new Set([...COMMON_OPTIONS, ...Object.values(FAMILIES).flatMap((f) => f.options)])]
  checkKeys('options', options, allOptions)
  const { dataShards, parityShards } = shapeOf(options)

  const { family: name = defaultFamily(options), p, symbolSize } = options
  const family = checkChoice('family', name, families)
  const definition = FAMILIES[family]
  const { minParity, maxParity } = definition
  if (parityShards < minParity || parityShards > maxParity) {
    const allowed = minParity === maxParity ? minParity : `from ${minParity} to ${maxParity}`
    const fault = `parityShards of ${family} must be ${allowed}, but is ${parityShards}; ${ANY_SHAPE}`
    throw new ArrayCodeError(parityShards > FAMILIES.evenodd.maxParity ? 'ERR_LIMIT' : 'ERR_OPTION', fault)
  }
  for (const [option, value] of Object.entries(options)) {
    if (value === undefined || COMMON_OPTIONS.includes(option) || definition.options.includes(option as never)) continue
    const owners = families.filter((other) => FAMILIES[other].options.includes(option as never))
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

function checkRows(params: CyclicParams): void {
  const way =
    params.family === 'blaum-roth' ? 'a smaller p' : `fewer shards, or a smaller p, tau or helpers; ${ANY_SHAPE}`
  const advice = `; use ${way}`
  checkLimit(`the number of rows of ${nameOf(params)}`, FAMILIES[params.family].rows(params), MAX_ROWS, advice)
}

/** The values of p to try, in order. */
function* candidatesFor(params: CyclicParams): Generator<CyclicParams> {
  const definition = FAMILIES[params.family]
  const preferred = definition.preferredP.filter((p) => definition.rows({ ...params, p }) <= MAX_ROWS)
  for (const p of preferred) yield { ...params, p }
  for (let p = 3, tried = 0; tried < MOST_PRIMES; p += 2) {
    if (!isPrime(p) || preferred.includes(p)) continue
    checkRows({ ...params, p })
    if (p > params.dataShards && !definition.objection({ ...params, p })) tried++
    yield { ...params, p }
  }
}

/** The code with the default p; or, if no p helps, with one that shows the fault. */
export function withDefaultP(params: CyclicParams, budget: Budget): { code: CyclicParams; works: boolean } {
  const definition = FAMILIES[params.family]
  let failed: CyclicParams | undefined
  for (const code of candidatesFor(params)) {
    if (definition.objection(code)) continue
    if (!definition.fatalLoss(code, budget)) return { code, works: true }
    if (code.p > code.dataShards) failed ??= code
  }
  return { code: failed as CyclicParams, works: false }
}

/** Names the nearest code that works: with another p, or failing that without the family's own options. */
function suggestion(params: CyclicParams, budget: Budget): string {
  const { family, dataShards, parityShards } = params
  for (const nearby of [() => params, () => settleOptions({ family, dataShards, parityShards })]) {
    try {
      const { code, works } = withDefaultP(nearby(), budget)
      if (works) return `${nameOf(code)} works`
    } catch (error) {
      if (!(error instanceof ArrayCodeError)) throw error
    }
  }
  return `blaum-roth with dataShards: ${dataShards}, parityShards: ${parityShards} works`
}

function requireMds(params: CyclicParams, budget: Budget): void {
  const definition = FAMILIES[params.family]
  checkRows(params)
  const lost = definition.fatalLoss(params, budget)
  const fault = lost
    ? `${nameOf(params)} is not MDS: it could not rebuild shards ${lost.join(', ')}`
    : definition.objection(params)
  if (fault) throw new ArrayCodeError(lost ? 'ERR_NOT_MDS' : 'ERR_OPTION', `${fault}; ${suggestion(params, budget)}`)
}

/** The default p of a slope code, if that is the code which is asked for, and so needs no check; or else 0. */
function provenP({ family, dataShards, parityShards, p, shifts = [] }: CyclicParams): number {
  const known = defaultParams(family, dataShards, parityShards)?.p ?? 0
  return (p || known) === known && shifts.every((shift, column) => shift === column) ? known : 0
}

export function resolveParams(settled: CyclicParams): CodeParams {
  if (settled.family === 'cauchy') {
    const { p: _, symbolSize, ...shape } = settled
    return Object.freeze({ ...shape, symbolSize: symbolSize || FAMILIES.cauchy.defaultSymbolSize(settled) })
  }
  const budget = new Budget(nameOf(settled))
  const p = provenP(settled)
  const { code, works } =
    p || settled.p ? { code: { ...settled, p: p || settled.p }, works: p > 0 } : withDefaultP(settled, budget)
  if (!works) requireMds(code, budget)
  if (code.shifts) Object.freeze(code.shifts)
  return Object.freeze({ ...code, symbolSize: code.symbolSize || FAMILIES[code.family].defaultSymbolSize(code) })
}
