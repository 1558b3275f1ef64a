import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    exclude: ['test/sweep/**', 'test/browser/**', 'test/package/**', 'test/s3/**'],
    testTimeout: 60_000,
  },
})
