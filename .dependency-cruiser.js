// The layers that docs/architecture.md lists, and no circles. Imports of types count like any other.
const LAYERS = {
  hw: [],
  threads: [],
  kos: ['hw/', 'threads/'],
  fs: ['hw/support/', 'hw/iso9660/', 'threads/', 'kos/'],
  machine: ['hw/', 'threads/', 'kos/', 'fs/'],
  apis: ['hw/', 'threads/', 'kos/', 'fs/', 'machine/'],
  testbench: ['hw/', 'threads/', 'kos/', 'fs/', 'machine/'],
  cli: ['package.json', 'chunk-loader.cts', 'index.ts', 'hw/index.ts'],
  roms: ['index.ts', 'hw/index.ts'],
};

const forbid = (name, from, to, more) => ({ name, severity: 'error', from, to, ...more });

export default {
  forbidden: [
    forbid('file-circle', {}, { circular: true }),
    forbid('folder-circle', {}, { circular: true }, { scope: 'folder' }),
    ...Object.entries(LAYERS).map(([folder, allowed]) =>
      forbid(
        `${folder}-layer`,
        { path: `^${folder}/` },
        { pathNot: [`^(${[`${folder}/`, ...allowed].join('|')})`, 'node_modules/'], dependencyTypesNot: ['core'] },
      ),
    ),
    // That entry brings the whole console, which every thread and every command would then have to load.
    forbid(
      'values-from-their-own-file',
      { path: '^(index|worker|kos|fs|machine|apis|testbench)', pathNot: '^testbench/(binary|debugger)/' },
      { path: '^hw/index.ts', dependencyTypesNot: ['type-only'] },
    ),
    forbid('hw-loads-in-a-browser', { path: '^hw/' }, { pathNot: '^hw/' }),
    forbid('cpu-knows-no-dreamcast', { path: '^hw/sh4/' }, { pathNot: '^hw/(sh4|support)/' }),
    forbid('undeclared-package', {}, { dependencyTypes: ['npm-dev', 'npm-no-pkg', 'unknown'] }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    // Node's own fs would be taken for our folder of that name.
    exclude: { path: '^(build|dist|test|docs)/|^fs(/promises)?$|^[^/]*\\.m?js$|\\.config\\.' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
