// Modules that the build supplies: see rollup.config.js.

/** src/pool/worker.ts with all that it imports, as the text of one classic script. */
declare module 'bundled:worker-source' {
  const source: () => string
  export default source
}
