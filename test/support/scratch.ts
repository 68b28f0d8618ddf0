import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

// Every FLUSH CACHE is an fdatasync, which is free on tmpfs.
const PARENT = existsSync('/dev/shm') ? '/dev/shm' : tmpdir();

/** An empty folder that is removed when the running test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(PARENT, 'dreamdisk-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
