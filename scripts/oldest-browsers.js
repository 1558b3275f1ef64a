// Fails the build on syntax that the oldest supported browsers lack. docs/browser.md names the same versions.
import { parse } from 'acorn'
import { transformSync } from 'esbuild'

export const OLDEST_BROWSERS = ['chrome98', 'firefox104', 'safari15.4']

/** The text is searched too, for patterns that are put together at run time and for the worker's inlined script. */
const LOOKBEHIND = /.{0,40}\(\?<[=!].{0,40}/

// All of them have these escapes. esbuild counts only the browsers that know the latest Unicode.
const supported = { 'regexp-unicode-property-escapes': true }

const linesFor = (code, target) => transformSync(code, { target, supported, logLevel: 'silent' }).code.split('\n')

/** @throws If one of the browsers could not load `code`. */
export function checkSyntax(code) {
  const [lookbehind] = LOOKBEHIND.exec(code) ?? []
  if (lookbehind) throw new Error(`a regular expression looks behind: ${lookbehind}`)
  // The parser knows every addition to regular expressions since that year, and esbuild what the browsers lack of it.
  parse(code, { ecmaVersion: 2022, sourceType: 'module', allowHashBang: true })
  const lowered = new Set(linesFor(code, OLDEST_BROWSERS))
  const changed = linesFor(code, 'esnext').find((line) => !lowered.has(line))
  if (changed) throw new Error(`this would have to be rewritten: ${changed.trim().slice(0, 200)}`)
}

export const oldestBrowsers = () => ({
  name: 'oldest-browsers',
  generateBundle(_, bundle) {
    for (const { fileName, code, source } of Object.values(bundle)) {
      try {
        if (/\.c?js$/.test(fileName)) checkSyntax(code ?? source)
      } catch (error) {
        this.error(`${fileName} is too new for ${OLDEST_BROWSERS.join(', ')}: ${error.message}`)
      }
    }
  },
})
