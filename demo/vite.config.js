import { defineConfig } from 'vite'

export default defineConfig({
  base: './',
  // The page is one script, so that it needs no network once it has loaded.
  build: { outDir: '../build/demo', emptyOutDir: true, chunkSizeWarningLimit: 1000 },
  preview: { host: '127.0.0.1' },
})
