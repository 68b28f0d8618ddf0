import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { EINVAL, O_CREAT, O_RDWR, runProgram, SEEK_SET, type Kernel } from 'dreamdisk';
import { expect, test } from 'vitest';
import { PACKAGE_URL } from '../support/built.js';
import { bootForTest, expectErrno } from '../support/kernel.js';
import { scratchFolder } from '../support/scratch.js';

/** Writes the files, and returns the path of the first. */
function project(files: Record<string, string | Uint8Array>) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0]);
}

const WITH_A_THREAD = `
  import { O_DIR, type Kernel } from 'dreamdisk';
  import { basename } from 'node:path';
  import fs from 'node:fs';
  import { bump, count, Speed, Space } from './parts.js';
  import { three } from '@lib/three';
  import data from './data.json';
  const loaded = await Promise.resolve('awaited');
  export const work = () => (bump(), [O_DIR, basename('a/b'), typeof fs.statSync, count, Speed.Fast, Space.x, three, data.n, loaded]);
  export default (kos: Kernel) => {
    throw new Error(JSON.stringify(kos.thd_join(kos.thd_create(0, new URL('#work', import.meta.url))!)));
  };`;

test.for(['plain', 'p%41?x #é'])('a TypeScript program in the folder "%s" has the whole language', async (folder) => {
  const program = project({
    [`${folder}/game.ts`]: WITH_A_THREAD,
    [`${folder}/parts.ts`]: `export let count = 0; export const bump = () => ++count;
      export enum Speed { Slow, Fast } export namespace Space { export const x = 2; }`,
    [`${folder}/lib/three.ts`]: 'export const three: number = 3;',
    [`${folder}/data.json`]: '{ "n": 4 }',
    [`${folder}/tsconfig.json`]: '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
  });
  await expect(runProgram(program)).rejects.toThrow('[4096,"b","function",1,1,2,3,4,"awaited"]');
});

/** In a new process, which has only the cache on the disk to go by. Also says whether jiti was loaded. */
function runAnew(program: string, temporary: string) {
  const script = `
    import { createRequire } from 'node:module';
    import { runProgram } from '${PACKAGE_URL}';
    await runProgram(${JSON.stringify(program)}).catch((error) => console.log(error.message));
    console.log(Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('jiti')));`;
  const env = { ...process.env, TMPDIR: temporary };
  const lines = execFileSync(process.execPath, ['--input-type=module', '-e', script], { env, encoding: 'utf8' })
    .trimEnd()
    .split('\n');
  return { loadedJiti: lines.pop() === 'true', output: lines.join('\n') };
}

const PLAIN = {
  'game.ts': `import { O_DIR } from 'dreamdisk';
    import path, { basename } from 'node:path';
    import { bump, count, ring } from './parts.js';
    export const name: string = await Promise.resolve('game');
    export default async () => {
      console.log(O_DIR, basename('a/b'), path.sep, bump(), count, ring());
      throw new Error('here');
    };`,
  'parts.ts': `import { name } from './game.js';
    export let count = 0; export const bump = () => ++count; export const ring = () => name;`,
};

test('a plain program runs the same without the compiler, until one of its files changes', () => {
  const [program, temporary] = [project(PLAIN), scratchFolder()];
  const [first, second] = [1, 2].map(() => runAnew(program, temporary));
  const ownWords = ({ output }: typeof first) => /^.*here.*?game\.ts:\d+:\d+/s.exec(output)?.[0];
  expect([first.loadedJiti, second.loadedJiti]).toEqual([true, false]);
  expect(ownWords(first)).toMatch(/^4096 b \/ 1 1 game\n.*game\.ts:7:/s);
  expect(ownWords(second)).toBe(ownWords(first));

  writeFileSync(join(dirname(program), 'parts.ts'), PLAIN['parts.ts'].replace('= 0', '= 5'));
  expect(runAnew(program, temporary).output).toMatch(/^4096 b \/ 6 6 game\n/);
  writeFileSync(join(dirname(program), 'parts.js'), 'export const bump = () => 0, count = 0, ring = () => "js";');
  expect(runAnew(program, temporary).output).toMatch(/^4096 b \/ 0 0 js\n/);
});

test('a file that a program writes and then imports is never taken from an earlier run', () => {
  const program = project({
    'game.ts': `import { readFileSync, writeFileSync } from 'node:fs';
      const made = new URL('made.ts', import.meta.url);
      export default async () => {
        writeFileSync(made, readFileSync(made, 'utf8') + '+ 1');
        console.log(String((await import('./made.ts')).runs));
      };`,
    'made.ts': 'export const runs: number = 0',
  });
  const temporary = scratchFolder();
  expect([1, 2].map(() => runAnew(program, temporary).output)).toEqual(['1', '2']);
});

test('a cache that is damaged, or that others can write, is not used', () => {
  const [program, temporary] = [project({ 'game.ts': 'export default () => console.log("mine");' }), scratchFolder()];
  runAnew(program, temporary);
  const folder = join(temporary, readdirSync(temporary)[0]);
  const kept = join(folder, readdirSync(folder)[0]);
  const entry = JSON.parse(readFileSync(kept, 'utf8'));
  writeFileSync(kept, '{"path":');
  expect(runAnew(program, temporary)).toEqual({ loadedJiti: true, output: 'mine' });
  writeFileSync(kept, JSON.stringify({ ...entry, code: entry.code.replace('mine', 'theirs') }));
  expect(runAnew(program, temporary).output).toBe('theirs');
  chmodSync(folder, 0o777);
  expect(runAnew(program, temporary).output).toBe('mine');
});

test('a failure names the true line of a TypeScript program', async () => {
  const program = project({
    'game.ts': 'type A = 1;\n\ninterface B {\n}\nexport default () => {\n  throw new Error("here");\n};',
  });
  await expect(runProgram(program)).rejects.toThrow(/game\.ts:6:\d+/);
});

test.for(['game.ts', 'game.mjs'])('%s in UTF-16 is refused as that', async (name) => {
  for (const mark of ['\ufeff', '']) {
    const program = project({ [name]: Buffer.from(`${mark}export default () => 0;`, 'utf16le') });
    await expect(runProgram(program)).rejects.toThrow(/is UTF-16 text; save it as UTF-8/);
  }
});

test('a syntax error is given with its place, on one line', async () => {
  const program = project({ 'game.ts': '\nexport default () => { let 1 };' });
  await expect(runProgram(program)).rejects.toThrow(/^cannot load the program [^\n]*game\.ts:2:\d+$/);
});

test('a function in place of a URL, and a misspelt attribute, are explained', () => {
  const kos = bootForTest();
  expectErrno(
    kos,
    kos.thd_create(0, () => 0),
    EINVAL,
  );
  expect(kos.lastError).toMatch(/pass a URL/);
  expectErrno(kos, kos.thd_create_ex({ create_detach: 1 }, 'x.js'), EINVAL);
  expect(kos.lastError).toMatch(/did you mean 'create_detached'/);
});

test('bytes, objects and maps of another realm are accepted', () => {
  const kos = bootForTest();
  const fd = kos.fs_open('/ram/a', O_RDWR | O_CREAT);
  expect(kos.fs_write(fd, runInNewContext('new Uint8Array([1, 2, 3])'))).toBe(3);
  const program = project({ 'get.mjs': 'export default (kos, { urls }) => urls.get(1).pathname;' });
  const param = runInNewContext('({ urls: new Map([[1, url]]) })', { url: new URL('file:///x') });
  expect(kos.thd_join(kos.thd_create(0, program, param)!)).toBe('/x');
});

test('a report names flags', async () => {
  const program = (kos: Kernel) => kos.fs_seek(kos.fs_open('/ram/a', O_RDWR | O_CREAT | 0x40), 7, SEEK_SET);
  await expect(runProgram(program, { seed: 1 })).rejects.toThrow(
    /fs_open\("\/ram\/a", O_RDWR \| O_CREAT \| 0x40\).*fs_seek\(-1, 7, SEEK_SET\)/s,
  );
});
