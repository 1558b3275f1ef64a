// The build's check against the oldest browsers.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { checkSyntax, OLDEST_BROWSERS } from '../../scripts/oldest-browsers.js'

test.each([
  ['/(?<=a)b/.test(x)', 'looks behind'],
  ["new RegExp('(?<!a)' + b)", 'looks behind'],
  ['/[a--b]/v.test(x)', 'regular expression'],
  ['/(?i:a)b/.test(x)', 'regular expression'],
  ['/(?<a>x)|(?<a>y)/.test(x)', 'regular expression'],
  ['class A { static { f() } }', 'rewritten'],
  ['{ using a = f() }', 'Unexpected'],
])('%s is refused', (code, message) => {
  expect(() => checkSyntax(code)).toThrow(message)
})

test('what they all have is let through', () => {
  expect(() => checkSyntax('class A { #a = 1n; b = () => /(?<c>\\p{Cc})/su.exec((x ??= y?.z)) }')).not.toThrow()
})

test.each(OLDEST_BROWSERS)('the docs name %s', (browser) => {
  expect(readFileSync('docs/browser.md', 'utf8').toLowerCase()).toContain(browser.replace(/\d/, ' $&'))
})
