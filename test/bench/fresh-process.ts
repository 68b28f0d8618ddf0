import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { builtUrl } from '../support/built.js';
import { scratchFile } from './measure.js';

/** With an empty environment, since settings such as NODE_EXTRA_CA_CERTS slow every start and flatter a ratio. */
export function node(...args: string[]) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', env: {} });
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

export const COMMAND = fileURLToPath(builtUrl('cli/dreamdisk.cjs'));

/** Calls an export of a benchmark module in a new process of plain Node, and returns its result. */
export function inFreshProcess<Result>(module: string, name: string, ...args: unknown[]): Result {
  const outfile = scratchFile('fresh.mjs');
  const packages = ['dreamdisk', 'js-fatfs'];
  buildSync({
    stdin: {
      contents: `import { ${name} } from './${module}'; console.log(JSON.stringify(await ${name}(...${JSON.stringify(args)})));`,
      resolveDir: fileURLToPath(new URL('.', import.meta.url)),
    },
    alias: Object.fromEntries(packages.map((one) => [one, import.meta.resolve(one)])),
    external: ['file:*'],
    define: { 'import.meta.url': JSON.stringify(import.meta.url) },
    tsconfigRaw: {},
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
  });
  return JSON.parse(node(outfile));
}
