import { defineConfig } from 'vitest/config'

// With this set, Node 20 takes twice as long to start.
delete process.env.NODE_EXTRA_CA_CERTS

export default defineConfig({
  test: { include: ['test/platforms/*.test.js'], testTimeout: 300_000, hookTimeout: 300_000, fileParallelism: false },
})
