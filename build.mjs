// Builds dist/ afresh: the compiled modules, the bundle that the package's entries load, and the command's scripts
// with the code caches that cli/bundle-loader.cts describes.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { build } from 'esbuild';

const require = createRequire(import.meta.url);
const BUNDLE = 'dist/bundle';
const slashed = (path) => path.replaceAll(sep, '/');

function compile() {
  rmSync('dist', { recursive: true, force: true });
  // Checking the types takes as long again, and `npm run typecheck` does it.
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--noCheck'], { stdio: 'inherit' });
  chmodSync(require('./package.json').bin.dreamdisk, 0o755);
}

/** The modules that workers start from, without their extension. */
function workerEntries() {
  const compiled = readdirSync('dist', { recursive: true }).filter((path) => path.endsWith('.js'));
  const entriesOf = (path) =>
    [...readFileSync(join('dist', path), 'utf8').matchAll(/ownModule\('([^']+)'/g)].map(([, entry]) =>
      slashed(join(dirname(path), entry)),
    );
  return [...new Set(compiled.flatMap(entriesOf))];
}

/**
 * In a bundle, `import.meta.url` still names the compiled module, so paths relative to it hold.
 * `urlOf` gives the expression for a path within dist/.
 */
const keepModuleUrls = (urlOf) => ({
  name: 'keep-module-urls',
  setup(builder) {
    builder.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const url = urlOf(slashed(relative('.', path)).replace(/ts$/, 'js'));
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url), loader: 'ts' };
    });
  },
});

/** Node loads a few large modules several times as fast as hundreds of small ones, and each worker loads them anew. */
async function bundlePackage() {
  const started = ['cli/main', ...workerEntries()];
  const nameOf = (entry) => entry.replaceAll('/', '-');
  await build({
    entryPoints: ['index', 'hw/index', ...started].map((entry) => ({ in: `${entry}.ts`, out: nameOf(entry) })),
    outdir: BUNDLE,
    bundle: true,
    splitting: true,
    // Inlines constants, which a bundle would otherwise keep in variables.
    minifySyntax: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: Object.keys(require('./package.json').dependencies),
    plugins: [keepModuleUrls((path) => `import.meta.url?.replace(/bundle.[^/]*$/, '${path}')`)],
    logLevel: 'warning',
  });
  for (const entry of started) {
    const bundled = slashed(relative(dirname(`dist/${entry}`), `${BUNDLE}/${nameOf(entry)}.js`));
    writeFileSync(`dist/${entry}.js`, `import './${bundled}';\n`);
  }
}

async function bundleCommand(kind, leftOut) {
  await build({
    entryPoints: ['cli/program.ts'],
    outfile: require('./dist/cli/bundle-loader.cjs').filesOf(kind).bundle,
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node20',
    // A script with a code cache cannot call `import`.
    supported: { 'dynamic-import': false },
    external: ['./commands/demo.js', 'jiti', ...leftOut],
    plugins: [keepModuleUrls((path) => `(distUrl + '${path}')`)],
    logLevel: 'warning',
  });
  execFileSync(process.execPath, ['build-code-cache.mjs', kind], { stdio: ['ignore', 'ignore', 'inherit'] });
}

compile();
await bundlePackage();
await bundleCommand('files', ['./commands/run.js', '../binary/binary.js']);
await bundleCommand('console', []);
