// The fix: one mutex is held from the read to the write.
import type { Kernel, mutex_t } from 'dreamdisk';
import { readScore, writeScore } from './common/score.js';

export function player(kos: Kernel, scoreLock: mutex_t): void {
  kos.mutex_lock(scoreLock);
  writeScore(kos, readScore(kos) + 1);
  kos.mutex_unlock(scoreLock);
}

export default function main(kos: Kernel): void {
  writeScore(kos, 0);
  const scoreLock = kos.mutex_create();
  const players = [1, 2].map(() => kos.thd_create(0, new URL('#player', import.meta.url), scoreLock)!);
  for (const thread of players) kos.thd_join(thread);
  const score = readScore(kos);
  if (score !== 2) throw new Error(`the score is ${score}, not 2`);
}
