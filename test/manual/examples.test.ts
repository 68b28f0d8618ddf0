// Follows each page as a reader would, in a project that has the README's hdd.img.
//
//   js, ts             Runs: by `dreamdisk run` if it has a default export, else as a script or a test.
//   js continued       Goes on from the page's last script.
//   js file=NAME       Is only saved, for a later block to use. So is a block of any other language with this mark.
//   js browser         Needs a browser, and has a test of its own.
//   sh run             Runs in bash. With `fails`, it must end with a status that is not 0.
//   text output        Each of its lines is in what the block before it printed.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createImage } from 'dreamdisk';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { PROJECT } from '../support/built.js';
import { needs, tryShell } from '../support/judges.js';
import { scratchFolder } from '../support/scratch.js';
import { blocksOf, PAGES } from './pages.js';

/** A kernel call fails without a sound, which an example must not. */
const NO_CALL_FAILED = "if (typeof kos === 'object' && kos.errno) throw new Error(kos.lastError);";
const TOOLS = /\b(genromfs|sh4-linux-gnu-gcc|genisoimage)\b/g;

async function newProject() {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(PROJECT, join(folder, 'node_modules/dreamdisk'));
  symlinkSync(join(PROJECT, 'node_modules/vitest'), join(folder, 'node_modules/vitest'));
  symlinkSync(join(PROJECT, 'dist/cli/dreamdisk.cjs'), join(folder, 'node_modules/.bin/dreamdisk'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  return folder;
}

const PARTITIONS = [
  { type: 'fat32', size: 256 << 20 },
  { type: 'cruz', size: 64 << 20 },
] as const;

/** Saves the code, and returns the command that runs it. */
function prepare(folder: string, source: string) {
  const { code } = transformSync(source, { loader: 'ts' });
  const save = (name: string, text: string) => writeFileSync(join(folder, name), text);
  if (/from 'vitest'/.test(source)) return (save('example.test.js', code), 'node node_modules/vitest/vitest.mjs run');
  if (/^export default/m.test(source)) return (save('example.js', code), 'dreamdisk run example.js --disk hdd.img');
  return (save('example.js', `${code}\n${NO_CALL_FAILED}`), 'node example.js');
}

const isCode = ({ language }: { language: string }) => language === 'js' || language === 'ts';
const runnable = PAGES.filter((page) => blocksOf(page).some((block) => isCode(block) || block.marks.includes('run')));

test.for(runnable)('the examples of %s run as printed', async (page, context) => {
  const folder = await newProject();
  const blocks = blocksOf(page);
  const makesItsOwn = blocks.some(({ text, marks, language }) =>
    language === 'sh' ? marks.includes('run') && /create hdd\.img/.test(text) : /createImage\('hdd\.img'/.test(text),
  );
  if (!makesItsOwn) await createImage(join(folder, 'hdd.img'), { partitions: PARTITIONS });
  let script = '';
  let printed = '';
  for (const [index, block] of blocks.entries()) {
    const { marks, text } = block;
    const file = marks.find((mark) => mark.startsWith('file='));
    if (file) writeFileSync(join(folder, file.slice('file='.length)), text);
    if (marks.includes('output')) for (const line of text.split('\n')) expect(printed, page).toContain(line);
    if (file || marks.includes('browser') || !(isCode(block) || marks.includes('run'))) continue;
    if (isCode(block)) script = marks.includes('continued') ? script + text : text;
    // It will run as the start of the longer script.
    if (isCode(block) && blocks[index + 1]?.marks.includes('continued')) continue;
    needs(context, ...(isCode(block) ? [] : (text.match(TOOLS) ?? [])));
    const command = isCode(block) ? prepare(folder, script) : text;
    const { status, stdout, stderr } = tryShell(
      `PATH=$PWD/node_modules/.bin:$PATH; npx() { "$@"; }\n${command}`,
      folder,
    );
    printed = stdout + stderr;
    expect(status !== 0, `${text}\n${printed}`).toBe(marks.includes('fails'));
    if (isCode(block)) expect(stdout, text).not.toMatch(/(?<![\w-])(-1|null|undefined)\b/);
  }
});
