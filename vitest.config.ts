import { availableParallelism } from 'node:os';
import { dirname, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineConfig, type Plugin } from 'vitest/config';

const PROJECT = dirname(fileURLToPath(import.meta.url));
const SOURCE = /^(index\.[jt]s$|(hw|threads|kos|fs|machine|apis|testbench|cli|roms)[\\/])/;

/**
 * Tests name source files and get the built ones, which `npm test` makes first. That is the code that ships, and
 * plain Node runs it several times as fast as vitest's own module loader, above all in each new worker.
 */
const useBuiltFiles: Plugin = {
  name: 'use-built-files',
  enforce: 'pre',
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith('.')) return undefined;
    const path = relative(PROJECT, resolve(dirname(importer), specifier));
    return SOURCE.test(path) ? resolve(PROJECT, 'dist', path.replace(/\.ts$/, '.js')) : undefined;
  },
};

export default defineConfig({
  plugins: [useBuiltFiles],
  test: {
    include: ['test/**/*.test.ts'],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Test files share their process, and with it the pool of warm workers.
    isolate: false,
    maxWorkers: Math.max(2, availableParallelism() >> 1),
  },
});
