// Joins the compiled modules into the chunks that chunk-loader.cts runs. esbuild splits only ES modules, so each one
// that it makes is turned into a function.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { build } from 'esbuild';

const require = createRequire(import.meta.url);
export const slashed = (path) => path.replaceAll(sep, '/');
export const chunkName = (entry) => entry.replaceAll('/', '-');

const chunkPlugin = {
  name: 'chunks',
  setup(builder) {
    builder.onLoad({ filter: /\.js$/ }, ({ path }) => {
      // `import.meta.url` still names the compiled module, so paths relative to it hold.
      const url = `(distUrl + '${slashed(relative('dist', path))}')`;
      const source = readFileSync(path, 'utf8').replaceAll('import.meta.url', url);
      // A script with a code cache cannot call `import`.
      return { contents: source.replace(/(?<!\.)\bimport\((?!'\.)/g, 'hostImport(') };
    });
    // Commander needs this only to start other programs, and it brings all of Node's networking with it.
    builder.onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      importer.includes('commander') ? { path, namespace: 'unused' } : undefined,
    );
    builder.onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: '' }));
  },
};

/** An import as a declaration. Calls to `node:fs` look their function up, so that a test can still mock it. */
function declare(names, id) {
  const copy = `const {${names.replaceAll(' as ', ': ')}} = require(${id});`;
  if (id !== '"node:fs"') return copy;
  const declareOne = (item) => {
    const [name, alias = name] = item.trim().split(' as ');
    return `const ${alias} = ${name.endsWith('Sync') ? `(...all) => $fs.${name}(...all)` : `$fs.${name}`};`;
  };
  return `var $fs = require(${id}); ${names.split(',').map(declareOne).join(' ')}`;
}

/** Imports become copies. That is sound because modules form no circle, and none exports a `let`. */
function asFunction(text) {
  const exportOf = (item) => item.replace(/(\S+) as (\S+)/, '$2: $1');
  const body = text
    .replace(/^import \{([^}]*)\} from (".*");$/gm, (_, names, id) => declare(names, id))
    .replace(/^import (".*");$/gm, 'require($1);')
    .replace(/\bimport\(("\.\/[^"]*")\)/g, 'Promise.resolve($1).then(require)')
    .replace(/^export \{([^}]*)\};$/m, (_, names) => `return {${names.split(',').map(exportOf)}};`)
    // The loader reads Latin-1, which is fastest.
    .replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const left = /^(import|export)\b.*/m.exec(body);
  if (left) throw new Error(`a chunk cannot hold this: ${left[0]}`);
  return `(function (require, distUrl, hostImport) {\n'use strict';\n${body}});\n`;
}

export async function writeChunks(entries) {
  const { outputFiles } = await build({
    entryPoints: entries.map((entry) => ({ in: `dist/${entry}.js`, out: chunkName(entry) })),
    outdir: 'dist/bundle',
    outExtension: { '.js': '.cjs' },
    write: false,
    bundle: true,
    splitting: true,
    minifySyntax: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    tsconfigRaw: {},
    alias: { dreamdisk: './dist/index.js', 'dreamdisk/hw': './dist/hw/index.js' },
    plugins: [chunkPlugin],
    logLevel: 'warning',
  });
  const licence = readFileSync(join(dirname(require.resolve('commander')), 'LICENSE'), 'utf8');
  mkdirSync('dist/bundle');
  for (const { path, text } of outputFiles) {
    const credit = text.includes('// node_modules/commander/') ? `/* Holds Commander. ${licence} */\n` : '';
    writeFileSync(path, credit + asFunction(text));
  }
}
