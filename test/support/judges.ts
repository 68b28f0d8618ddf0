import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import type { TestContext } from 'vitest';
import { sharedSamples } from './samples.js';

// fsck.fat, sfdisk and hdparm live in sbin, which an ordinary user's PATH lacks.
const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);
const JUDGE_ENV = { ...process.env, PATH, LC_ALL: 'C.UTF-8', TZ: 'UTC', MTOOLS_SKIP_CHECK: '1' };

export function findTool(name: string) {
  return PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

/** Skips the test, with the reason, unless every tool is installed. In CI it fails instead. */
export function needs(context: TestContext, ...tools: string[]) {
  const missing = tools.filter((tool) => !findTool(tool));
  if (missing.length === 0) return;
  const reason = `needs ${missing.join(', ')}`;
  if (process.env.DREAMDISK_REQUIRE_JUDGES) throw new Error(reason);
  context.skip(reason);
}

/** The path of a disk made by other software. */
export const sampleDisk = (context: TestContext, path: string) =>
  resolve(process.env.DREAMDISK_SAMPLE_DISKS ?? sharedSamples(context, 'disks'), path);

/** Runs a bash script and returns how it ended. */
export function tryShell(script: string, cwd?: string) {
  // Bash takes Node's socket on standard input for a remote login, and may then read its start-up files.
  const { status, stdout, stderr } = spawnSync('bash', ['--norc', '-euo', 'pipefail', '-c', script], {
    cwd,
    env: JUDGE_ENV,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  return { status, stdout, stderr };
}

/** Runs a bash script that must succeed and returns its output. */
export function shell(script: string, cwd?: string) {
  const { status, stdout, stderr } = tryShell(script, cwd);
  if (status !== 0) throw new Error(`exit ${status} from: ${script}\n${stdout}${stderr}`);
  return stdout;
}
