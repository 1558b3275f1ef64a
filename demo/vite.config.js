import { defineConfig } from 'vite'

// So that the page needs no network once it has loaded.
const ONE_SCRIPT = { rolldownOptions: { output: { codeSplitting: false } } }

export default defineConfig({
  base: './',
  build: { outDir: '../build/demo', emptyOutDir: true, chunkSizeWarningLimit: 1000, ...ONE_SCRIPT },
  worker: ONE_SCRIPT,
  preview: { host: '127.0.0.1' },
})
