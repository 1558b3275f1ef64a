import { defineConfig } from 'vite'

export default defineConfig({
  base: './',
  build: { outDir: '../build/demo', emptyOutDir: true },
  preview: { host: '127.0.0.1' },
})
