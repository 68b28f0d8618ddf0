import { O_CREAT, O_WRONLY, type Kernel } from 'dreamdisk';

const SCORE = '/hd0/score.bin';

export function readScore(kos: Kernel): number {
  const bytes = kos.fs_load(SCORE);
  if (!bytes) throw new Error(kos.lastError);
  return bytes[0];
}

export function writeScore(kos: Kernel, score: number): void {
  const fd = kos.fs_open(SCORE, O_WRONLY | O_CREAT);
  if (fd < 0 || kos.fs_write(fd, Uint8Array.of(score)) < 0 || kos.fs_close(fd) < 0) throw new Error(kos.lastError);
}
