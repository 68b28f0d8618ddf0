import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^dreamdisk$/, replacement: source('machine/index.ts') },
      { find: /^dreamdisk\/hw$/, replacement: source('hw/index.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Test files share their process, and with it the pool of warm workers.
    isolate: false,
    maxWorkers: 2,
  },
});
