// Writes the files that the package's entries and its workers start from.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { chunkName, slashed, writeChunks } from './chunks.mjs';

/** The modules that workers start from, without their extension. */
function workerEntries() {
  const compiled = readdirSync('dist', { recursive: true }).filter((path) => path.endsWith('.js'));
  const entriesOf = (path) =>
    [...readFileSync(join('dist', path), 'utf8').matchAll(/ownModule\('([^']+)'/g)].map(([, entry]) =>
      slashed(join(dirname(path), entry)),
    );
  return [...new Set(compiled.flatMap(entriesOf))];
}

function writeCommonJs(entry) {
  const loader = slashed(relative(dirname(entry), 'chunk-loader.cjs'));
  writeFileSync(`dist/${entry}.cjs`, `module.exports = require('./${loader}').load('./${chunkName(entry)}.cjs');\n`);
}

export async function writeEntries() {
  const started = ['index', ...workerEntries()];
  await writeChunks(['launch', ...started]);
  started.forEach(writeCommonJs);
  const names = Object.keys(createRequire(import.meta.url)('../dist/index.cjs'));
  writeFileSync(
    'dist/bundle/index.js',
    "import { createRequire } from 'node:module';\n" +
      `export const { ${names.join(', ')} } = createRequire(import.meta.url)('../index.cjs');\n`,
  );
  // The hardware must load in a browser, so it stays an ES module.
  const hardware = { entryPoints: ['dist/hw/index.js'], outfile: 'dist/bundle/hw-index.js' };
  await build({ ...hardware, bundle: true, minifySyntax: true, format: 'esm', target: 'node20', tsconfigRaw: {} });
}
