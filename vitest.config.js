import { defineConfig } from 'vitest/config'

// With this set, Node 20 takes twice as long to start. These tests start it hundreds of times, and use no TLS.
delete process.env.NODE_EXTRA_CA_CERTS

/** These mock nothing, and do not depend on what has run before. In one process they load and optimise the package once. */
const SHARING = [
  'test/cli/*.test.js',
  'test/core/{blaum-roth,buffers,correct,cost,default-p,inputs,lite,model,options,papers,repair,update,vectors}.test.js',
  'test/storage/format/{fuzz,labels}.test.js',
  'test/storage/sets/{read,repair}/*.test.js',
  'test/storage/stream/round-trip.test.js',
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
      { extends: true, test: { name: 'sharing', include: SHARING, isolate: false } },
      {
        extends: true,
        test: { name: 'isolated', include: ['test/**/*.test.js'], exclude: [...SHARING, ...OWN_SCRIPTS] },
      },
    ],
  },
})
