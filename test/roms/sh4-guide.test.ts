import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, type TestContext } from 'vitest';
import { memoryMedia } from '../../hw/index.js';
import { ROMS, run } from '../hw/sh4/build.js';
import { needs, shell } from '../support/judges.js';
import { scratchFolder } from '../support/scratch.js';

const guide = readFileSync(new URL('../../docs/sh4.md', import.meta.url), 'utf8');
const driver = /```c\n(.*?)```/s.exec(guide)![1];
const [buildAlone, buildOnLibrary] = guide.match(/^sh4-linux-gnu-gcc [^]*?\.elf$/gm)!;

function follow(context: TestContext, command: string, source = '') {
  needs(context, 'sh4-linux-gnu-gcc');
  const folder = scratchFolder();
  symlinkSync(join(ROMS, '..'), join(folder, 'roms'));
  writeFileSync(join(folder, 'driver.c'), source);
  shell(`${command}\nmv *.elf out`, folder);
  return run(readFileSync(join(folder, 'out')), { media: memoryMedia(1 << 17) });
}

test("the guide's driver prints the model name", (context) => {
  const result = follow(context, buildAlone, driver);
  expect(result).toMatchObject({ exitCode: 0, violations: [], output: expect.stringMatching(/^DREAMDISK LBA48 +\n$/) });
});

test("the guide's two bugs are caught as it says", (context) => {
  const impatient = follow(context, buildAlone, driver.replace(/^ *while.*/m, ''));
  expect(impatient.violations).toMatchObject([{ rule: 'data-without-drq', symbol: 'main' }]);
  const misdirected = follow(context, buildAlone, driver.replace(/^ *DEVICE =.*/m, ''));
  expect(misdirected.stop?.message).toMatch(/polls STATUS.*GD-ROM drive is selected/);
});

test("the guide's command builds the example on the library", (context) => {
  expect(follow(context, buildOnLibrary)).toMatchObject({ exitCode: 0, output: 'no boot signature\n' });
});
