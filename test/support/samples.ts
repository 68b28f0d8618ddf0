// Test material made by others. Their licences keep it out of this repository, so its tests skip where it is absent.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestContext } from 'vitest';

const SAMPLES = process.env.DREAMDISK_SAMPLES ?? fileURLToPath(new URL('../../../shared', import.meta.url));

/** The path of a folder of samples, such as `disks` or `sh4-steps`. */
export function sharedSamples(context: TestContext, name: string) {
  const folder = resolve(SAMPLES, name);
  if (!existsSync(folder)) context.skip(`left out: set DREAMDISK_SAMPLES to the folder that holds ${name}/`);
  return folder;
}

/** The path of a program built with KallistiOS. */
export function kosElf(context: TestContext, name: string) {
  const folder = process.env.KOS_ELFS;
  if (!folder) return context.skip('left out: set KOS_ELFS to a folder of programs built with KOS');
  const path = join(resolve(folder), `${name}.elf`);
  if (!existsSync(path)) context.skip(`left out: KOS_ELFS has no ${name}.elf`);
  return path;
}
