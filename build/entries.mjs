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

/** A bundler cannot see the chunks, and takes along the plain modules, which Node never loads. */
const mainEntry = (names) => `import { createRequire } from 'node:module';
import loadPlainModules from './for-bundlers.cjs';

function load() {
  let fromHere;
  try {
    fromHere = createRequire(import.meta.url);
    fromHere.resolve('../chunk-loader.cjs');
  } catch {
    return loadPlainModules();
  }
  return fromHere('../index.cjs');
}

export const { ${names.join(', ')} } = load();
`;

export async function writeEntries() {
  const started = ['index', ...workerEntries()];
  await writeChunks(['launch', ...started]);
  started.forEach(writeCommonJs);
  const names = Object.keys(createRequire(import.meta.url)('../dist/index.cjs'));
  writeFileSync('dist/bundle/index.js', mainEntry(names));
  writeFileSync('dist/bundle/for-bundlers.cjs', "module.exports = () => require('../index.js');\n");
  // The hardware must load in a browser, so it stays an ES module.
  const hardware = { entryPoints: ['dist/hw/index.js'], outfile: 'dist/bundle/hw-index.js' };
  await build({ ...hardware, bundle: true, minifySyntax: true, format: 'esm', target: 'node20', tsconfigRaw: {} });
}
