import { defineConfig } from 'vitest/config'

// With this set, Node 20 takes twice as long to start. These tests start it hundreds of times, and use no TLS.
delete process.env.NODE_EXTRA_CA_CERTS

/** These mock nothing, and do not depend on what has run before. In one process they load and optimise the package once. */
const SHARING = [
  'test/cli/*.test.js',
  'test/core/{blaum-roth,buffers,cauchy,correct,cost,default-p,inputs,lite,model,options,papers,repair,update,vectors}.test.js',
  'test/packets/*.test.js',
  'test/storage/format/{fuzz,labels,meta}.test.js',
  'test/storage/node/{crowding,files,reused-options}.test.js',
  'test/storage/node/folders/{encode-all,read-all}.test.js',
  'test/storage/sets/{read,repair}/*.test.js',
  'test/storage/sets/discover/moved.test.js',
  'test/storage/stream/{changing,control,in-memory,into,round-trip}.test.js',
]
/** The simulations, and the tests that race processes or wait out time-outs. They are `npm run test:slow`. */
const SLOW = [
  'test/cli/{folders,interruptions,standard-streams}.test.js',
  'test/examples/*.test.js',
  'test/simulation/*.test.js',
  'test/storage/node/{many-sets,name-clashes,remove,replacement,safety,writers}.test.js',
  'test/storage/sets/hedging.test.js',
  'test/storage/stores/{own-stores,http/source,http/uploads,s3/places}.test.js',
  'test/storage/stream/stalls.test.js',
]
const OWN_SCRIPTS = ['test/sweep/**', 'test/browser/**', 'test/package/**', 'test/platforms/**', 'test/s3/**']

export default defineConfig({
  test: {
    // By default one core is left idle, which is half of a small machine.
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The built package is loaded as users load it, and not rewritten by Vite.
    server: { deps: { external: [/\/dist\/(chunks\/)?[^/]+\.js$/] } },
    projects: [
      { name: 'sharing', include: SHARING, exclude: SLOW, isolate: false },
      { name: 'isolated', include: ['test/**/*.test.js'], exclude: [...SHARING, ...SLOW, ...OWN_SCRIPTS] },
      { name: 'slow', include: SLOW },
    ].map((test) => ({ extends: true, test })),
  },
})
