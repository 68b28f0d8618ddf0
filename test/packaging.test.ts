import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { boot } from 'dreamdisk';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PROJECT } from './support/built.js';
import { shell, tryShell } from './support/judges.js';

const manifest = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
const tool = (name: string) => join(PROJECT, 'node_modules/.bin', name);

const WORKER = 'export default (_kos: unknown, value: number): number => value * 2;';
const program = (worker: string) => `
  import { boot } from 'dreamdisk';
  const kos = boot({});
  console.log(kos.thd_join(kos.thd_create(false, new URL('${worker}', import.meta.url), 21)));
  await kos.shutdown();`;

/** A project that has the packed package, and only its declared dependencies. .ci/install-check does real installs. */
let project: string;
let packed: string[];

beforeAll(async () => {
  project = await mkdtemp(join(tmpdir(), 'dreamdisk-'));
  // npm runs `prepare` in spite of --ignore-scripts, so it packs a copy that has no scripts.
  const copy = join(project, 'copy');
  mkdirSync(copy);
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  shell(`for f in ${manifest.files.join(' ')}; do [ ! -e $f ] || cp -r $f '${copy}'; done`, PROJECT);
  packed = shell(
    `mkdir -p node_modules/dreamdisk elsewhere
    tar -xvzf "$(npm pack --ignore-scripts --offline --silent ./copy)" -C node_modules/dreamdisk --strip-components=1`,
    project,
  ).split('\n');
  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(join(project, 'node_modules', name, '..'), { recursive: true });
    symlinkSync(join(PROJECT, 'node_modules', name), join(project, 'node_modules', name));
  }
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(project, 'worker.ts'), WORKER);
  writeFileSync(join(project, 'plain.js'), WORKER.replace(/: \w+/g, ''));
  writeFileSync(join(project, 'uses-ts.js'), program('worker.ts'));
  writeFileSync(join(project, 'uses-js.js'), program('plain.js'));
});
afterAll(() => rm(project, { recursive: true, force: true }));

test('the package holds every entry point with its types, and no tests', () => {
  const entries = [
    manifest.bin.dreamdisk,
    ...Object.values(manifest.exports['.']),
    ...Object.values(manifest.exports['./hw']),
  ];
  for (const entry of entries) expect(packed).toContain(join('package', entry));
  expect(packed.filter((path) => path.includes('/test/'))).toEqual([]);
});

test("the types compile in a strict project that lacks Node's", () => {
  writeFileSync(join(project, 'typed.ts'), `export * as all from 'dreamdisk'; export * as hw from 'dreamdisk/hw';`);
  expect(shell(`${tool('tsc')} --strict --module nodenext --noEmit --skipDefaultLibCheck typed.ts`, project)).toBe('');
});

test('the installed demo runs under plain node, from another folder', () => {
  const output = shell(`node ../node_modules/dreamdisk/${manifest.bin.dreamdisk} demo`, join(project, 'elsewhere'));
  expect(output).toMatch(/every byte/);
  expect(Number(/waits for the bus +(\d+)/i.exec(output)![1])).toBeGreaterThan(0);
});

test('a TypeScript thread runs under vitest, under tsx and under plain node', async () => {
  const kos = boot({});
  expect(kos.thd_join(kos.thd_create(false, join(project, 'worker.ts'), 21)!)).toBe(42);
  await kos.shutdown();
  expect(shell(`${tool('tsx')} ../uses-ts.js`, join(project, 'elsewhere'))).toBe('42\n');
  expect(shell('node ../uses-ts.js', join(project, 'elsewhere'))).toBe('42\n');
});

test('`import` and `require` give one copy, whose DiscError is also that of dreamdisk/hw', () => {
  const script = `
    import { createRequire } from 'node:module';
    import * as imported from 'dreamdisk';
    import * as hw from 'dreamdisk/hw';
    class Special extends hw.DiscError {}
    const errors = [new imported.DiscError(), new hw.DiscError(), new Special(), new Error()];
    const marks = (Class) => errors.map((error) => Number(error instanceof Class)).join('');
    const required = createRequire(import.meta.url)('dreamdisk');
    console.log(required.boot === imported.boot, ...[imported.DiscError, hw.DiscError, Special].map(marks));`;
  writeFileSync(join(project, 'copies.js'), script);
  expect(shell('NO_COLOR=1 node copies.js', project)).toBe('true 1110 1110 0010\n');
});

test("an installed package reports the program's own line, and has no path of the build in it", () => {
  const source = 'export default function locks(kos) {\n  kos.sem_wait(kos.sem_create(0));\n}';
  writeFileSync(join(project, 'locks.mjs'), source);
  const { stderr } = tryShell(`node node_modules/dreamdisk/${manifest.bin.dreamdisk} run locks.mjs`, project);
  expect(stderr.match(/^\s+at .*/gm)).toEqual([expect.stringMatching(/at locks .*locks\.mjs:2:/)]);
  expect(tryShell(`grep -rlF '${join(PROJECT, 'dist')}' node_modules/dreamdisk/dist`, project).stdout).toBe('');
});

test('under the command, a thread sees what the program put in the environment before it', () => {
  const source = `export const look = () => process.env.SAVES;
    export default function (kos) {
      process.env.SAVES = '/hd0/saves';
      console.log(kos.thd_join(kos.thd_create(0, new URL('#look', import.meta.url))));
    }`;
  writeFileSync(join(project, 'saves.mjs'), source);
  expect(shell(`node node_modules/dreamdisk/${manifest.bin.dreamdisk} run saves.mjs`, project)).toBe('/hd0/saves\n');
});

test('this Node accepts the code caches', () => {
  const folder = join(project, 'node_modules/dreamdisk/dist/bundle');
  const script = `
    const fs = require('node:fs');
    const verdicts = fs.readdirSync('.').filter((name) => name.endsWith('.cache')).map((name) => {
      const source = fs.readFileSync(name.replace(/(?<=\\.cjs).*/, ''), 'latin1');
      return new (require('node:vm').Script)(source, { cachedData: fs.readFileSync(name) }).cachedDataRejected;
    });
    console.log([...new Set(verdicts)].join());`;
  writeFileSync(join(project, 'caches.cjs'), script);
  expect(shell(`node '${join(project, 'caches.cjs')}'`, folder)).toBe('false\n');
});

test('a bundle of the whole package works until it starts a thread', () => {
  const source = `import { boot, O_CREAT, O_WRONLY } from 'dreamdisk';
    process.exitCode = boot().fs_open('/ram/a', O_WRONLY | O_CREAT);`;
  writeFileSync(join(project, 'alone.js'), source);
  const bundle = `${tool('esbuild')} alone.js --bundle --platform=node --format=esm --conditions=production --outfile=elsewhere/alone.js`;
  expect(tryShell(`${bundle} && node elsewhere/alone.js`, project).status).toBe(3);
});

test('a bundle works with dreamdisk external, and otherwise says to make it so', () => {
  const bundle = `${tool('esbuild')} uses-js.js --bundle --platform=node --format=esm --log-level=error --outfile=out.js`;
  expect(shell(`${bundle} --external:dreamdisk; node out.js`, project)).toBe('42\n');
  const whole = tryShell(`${bundle}; timeout 30 node out.js`, project);
  expect(whole.stderr).toMatch(/mark dreamdisk as external/);
  expect(whole.status).toBe(1);
});
