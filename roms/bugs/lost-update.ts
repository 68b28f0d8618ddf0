// Two threads add to a score in a file. Each file call is safe, but reading, adding and writing back is not.
import type { Kernel } from 'dreamdisk';
import { readScore, writeScore } from './common/score.js';

export function player(kos: Kernel): void {
  writeScore(kos, readScore(kos) + 1);
}

export default function main(kos: Kernel): void {
  writeScore(kos, 0);
  const players = [1, 2].map(() => kos.thd_create(0, new URL('#player', import.meta.url))!);
  for (const thread of players) kos.thd_join(thread);
  const score = readScore(kos);
  if (score !== 2) throw new Error(`the score is ${score}, not 2`);
}
