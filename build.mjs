// Builds dist/ afresh: the compiled modules, then the bundle and the code cache that cli/bundle-loader.cts describes.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

const require = createRequire(import.meta.url);

function compile() {
  rmSync('dist', { recursive: true, force: true });
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc')], { stdio: 'inherit' });
  chmodSync(require('./package.json').bin.dreamdisk, 0o755);
}

function bundle(outfile) {
  buildSync({
    entryPoints: ['cli/program.ts'],
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node20',
    external: ['./commands/demo.js', './commands/run.js', './elf-attempt.js', 'tsx/*'],
    define: { 'import.meta.url': '__filename' },
    logLevel: 'warning',
  });
}

/** V8 compiles a function when it is first called, so the cache is taken after a listing has run. */
async function cacheCode({ load, CODE_CACHE }) {
  const { createImage } = await import('./dist/index.js');
  const folder = mkdtempSync(join(tmpdir(), 'dreamdisk-'));
  try {
    const image = join(folder, 'sample.img');
    await createImage(image, { partitions: ['fat32', 'cruz'].map((type) => ({ type, size: 64 << 20 })) });
    const { script, main } = load();
    await main(['ls', image, '/hd0']);
    writeFileSync(CODE_CACHE, script.createCachedData());
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

compile();
const loader = require('./dist/cli/bundle-loader.cjs');
bundle(loader.BUNDLE);
await cacheCode(loader);
