// What schedules.ts runs in a fresh process.
import { explore } from 'dreamdisk';

/** The peak so far, in MiB, after each fifth of the seeds. */
export async function exploreOnOneCore(program: string, disk: string | null, seeds: number) {
  const peaks: number[] = [];
  function onProgress(done: number) {
    if (5 * done >= peaks.length + 1) peaks.push(process.resourceUsage().maxRSS / 1024);
  }
  await explore(program, { disk: disk ?? undefined, seeds, jobs: 1, onProgress, onWarning() {} });
  return peaks;
}
