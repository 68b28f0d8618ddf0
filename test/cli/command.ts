import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT } from '../support/built.js';
import { shell, tryShell } from '../support/judges.js';
import { scratchFolder } from '../support/scratch.js';

export const MAIN = join(PROJECT, 'dist/cli/dreamdisk.cjs');
export const JUDGES = ['sfdisk', 'mkfs.fat', 'fsck.fat', 'mcopy'];

/** In an image from `F16`: where the root directory starts, and cluster 2. Clusters are 2048 bytes. */
export const [F16_ROOT, F16_DATA] = [67584, 83968];

const PRELUDE = `
  dreamdisk() { '${process.execPath}' '${MAIN}' "$@"; }
  poke() { printf "$2" | dd of=i bs=1 seek=$(($1)) conv=notrunc status=none; }
  partition() { sfdisk -q --no-tell-kernel i; }
  F16() { mkfs.fat -C -a -F16 -s4 -R4 -f2 -r512 "$@" i 32768 >/dev/null; }
  fsck_at() { dd if=i of=volume bs=1M skip=$1 count=$2 conv=sparse status=none; fsck.fat -n volume >&2; rm volume; }
`;

/** An empty folder, with shells in it that know the built `dreamdisk` and a few helpers. The image is always `i`. */
export function workbench() {
  const folder = scratchFolder();
  return {
    folder,
    path: (name: string) => join(folder, name),
    sh: (script: string) => shell(PRELUDE + script, folder),
    attempt: (script: string) => tryShell(PRELUDE + script, folder),
  };
}

/** How a command ends that fails, and says only this. */
export const failure = (message: RegExp | string, status = 1) => ({
  status,
  stdout: '',
  stderr: expect.stringMatching(message),
});
