import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createImage } from 'dreamdisk';

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const ROUNDS = Number(process.env.ROUNDS ?? 5);

const folder = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'dreamdisk-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
export const IMAGE = join(folder, 'bench.img');
export const scratchFile = (name: string) => join(folder, name);

/** A new unpartitioned image. At the default size, FAT32 gets 4 KiB clusters. */
export async function freshImage(type: 'fat32' | 'cruz' = 'fat32', size = 300 * MIB) {
  await createImage(IMAGE, { partitions: [{ type, size }], unpartitioned: true, force: true });
}

export async function milliseconds(body: () => unknown) {
  const start = performance.now();
  await body();
  return performance.now() - start;
}

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function medianOf(round: () => number | Promise<number>, rounds = ROUNDS) {
  const values = [];
  for (let i = 0; i < rounds; i++) values.push(await round());
  return median(values);
}

export function printTable(header: string[], rows: string[][]) {
  const line = (cells: string[]) => `| ${cells.join(' | ')} |`;
  console.log(['', line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n'));
}

/** What was measured, the figure, the target in words, and whether it is met. */
export type Finding = [what: string, figure: string, target: string, met: boolean];
