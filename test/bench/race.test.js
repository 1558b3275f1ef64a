// The race on a simulated clock, where each call takes as long as the test says.
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { figureText, isSteady } from '../../src/bench/figures.ts'
import { race } from '../../src/bench/race.ts'

let clock
beforeEach(() => {
  clock = { time: 0, tick: 0 }
  const { now } = performance
  performance.now = () => (clock.tick ? Math.floor(clock.time / clock.tick) * clock.tick : clock.time)
  vi.stubGlobal('setTimeout', setImmediate)
  onTestFinished(() => {
    performance.now = now
    vi.unstubAllGlobals()
  })
})

function entrant(millisecondsOf, warmUpCalls = 0) {
  let calls = 0
  const call = () => {
    clock.time += millisecondsOf(calls++)
  }
  return { call, warmUpCalls }
}

const distinct = (rates) => [...new Set(rates.map(Math.round))]

test('a job that is still speeding up is not timed', async () => {
  const [rates] = await race([entrant((calls) => Math.max(1, 4 - calls / 60))])
  expect(distinct(rates)).toEqual([1000])
})

test('nor is one that seems steady, before the calls that it asks for', async () => {
  const [rates] = await race([entrant((calls) => (calls < 350 ? 2 : 1), 400)])
  expect(distinct(rates)).toEqual([1000])
})

test('jobs take turns, so a machine that slows down leaves their ratio as it is', async () => {
  const [quick, slow] = await race([1, 4].map((cost) => entrant(() => cost * (1 + clock.time / 1000))))
  expect(quick.at(-1)).toBeLessThan(0.8 * quick[0])
  for (const [turn, rate] of quick.entries()) expect(rate / slow[turn]).toBeCloseTo(4, 0.5)
})

test('calls far shorter than a tick of the clock are timed rightly', async () => {
  clock.tick = 1
  const [rates] = await race([entrant(() => 0.003)])
  for (const rate of rates) expect(rate * 0.000003).toBeCloseTo(1, 0.8)
})

test('the warm-up and the race are cut short for slow jobs', async () => {
  const [rates] = await race([entrant(() => 2000, 1000)])
  expect([rates, clock.time]).toEqual([Array(5).fill(0.5), 12_000])
})

test('an error of a job is passed on', async () => {
  const error = new Error('planted')
  const call = () => {
    throw error
  }
  await expect(race([{ call, warmUpCalls: 0 }])).rejects.toBe(error)
})

test('one wide spread makes a measurement unsteady', () => {
  const [narrow, wide] = [5, 15].map((spread) => ({ median: 100, low: 100 - spread, high: 100 + spread }))
  const [good, bad] = [narrow, wide].map((rebuild) => ({ encode: narrow, rebuild }))
  const cases = [
    [good, good],
    [null, good],
    [bad, good],
    [null, bad],
  ]
  expect(cases.map(([wasm, js]) => isSteady({ wasm, js }))).toEqual([true, true, false, false])
})

test('figures have two significant digits, however small or large', () => {
  expect([0.00000004321, 0.0432, 2, 9.97, 416].map(figureText)).toEqual(['0.000000043', '0.043', '2.0', '10', '420'])
})
