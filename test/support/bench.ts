import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createImage, RunFailure, type PartitionSpec } from 'dreamdisk';
import { expect } from 'vitest';
import { scratchFolder } from './scratch.js';

const FAT_AND_CRUZ: PartitionSpec[] = [
  { type: 'fat16', size: 8 << 20 },
  { type: 'cruz', size: 4 << 20 },
];

/** A new image in a scratch folder, with FAT at /hd0 and Cruz at /hd1. */
export async function benchDisk(partitions = FAT_AND_CRUZ) {
  const folder = scratchFolder();
  const disk = join(folder, 'hdd.img');
  await createImage(disk, { partitions });
  return { disk, folder, path: (name: string) => join(folder, name) };
}

export const digest = (path: string) => createHash('sha1').update(readFileSync(path)).digest('hex');

/** The failure that `run` must end in. */
export async function failureOf(run: Promise<unknown>) {
  const outcome = await run.catch((error: unknown) => error);
  expect(outcome).toBeInstanceOf(RunFailure);
  return outcome as RunFailure;
}
