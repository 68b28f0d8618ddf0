import { readFileSync } from 'node:fs';
import { runElf } from '../../hw/console/index.js';

const ROUNDS = 3;

/** Instructions a second of wall-clock time on compiled C that sorts, checksums and divides: the best of three runs. */
export function measureInstructionsPerSecond(): number {
  const elf = readFileSync(new URL('../../roms/sh4/elf/benchmark.elf', import.meta.url));
  const rates = Array.from({ length: ROUNDS }, () => {
    const start = performance.now();
    const { exitCode, stop, instructions } = runElf(elf);
    const seconds = (performance.now() - start) / 1000;
    if (exitCode !== 0) throw new Error(`the benchmark ROM failed: ${stop?.message ?? `exit code ${exitCode}`}`);
    return instructions / seconds;
  });
  return Math.max(...rates);
}
