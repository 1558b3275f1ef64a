import { defineConfig } from 'vitest/config'

export default defineConfig({ test: { include: ['test/sweep/**/*.test.js'], testTimeout: 1_200_000 } })
