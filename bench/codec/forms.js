// Each form of a job, forced in turn, so that what it buys can be read off.
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { zeroCopy } from './ours.js'

/** The built package cannot be forced, so the source is bundled here. */
async function loadSource() {
  const contents = "export * from './index.ts'; export { forced } from './core/optimiser/policy.ts'"
  const stdin = { contents, resolveDir: fileURLToPath(new URL('../../src', import.meta.url)) }
  const { outputFiles } = await build({ stdin, bundle: true, write: false, format: 'esm' })
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`)
}

export async function inForms(forms) {
  const { createCodec, forced } = await loadSource()
  return forms.map((form) => ({
    name: form,
    start(job, data) {
      const runner = zeroCopy('wasm', form, { create: createCodec, fuse: form === 'fused' }).start(job, data)
      return {
        time(lost, milliseconds) {
          forced.form = form
          return runner.time(lost, milliseconds)
        },
        stop: runner.stop,
      }
    },
  }))
}
