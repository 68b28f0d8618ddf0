import { closeSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import type { BootOptions } from 'dreamdisk';
import { expect, type TestContext } from 'vitest';
import { needs, shell, tryShell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { machine } from '../../support/volume.js';

/** Where the volumes that `fat12`, `fat16` and `fat32` make below keep things. */
export const AT = {
  fat12: { table: 512, root: 9728 },
  fat16: { table: 2048, table2: 34816, root: 67584, data: 83968 },
  fat32: { info: 512, table: 16384, table2: 532992, root: 1049600 },
};
const PRELUDE = `
  echo hi > x; : > e
  poke() { printf "$2" | dd of=i bs=1 seek=$(($1)) conv=notrunc status=none; }
  fat12() { mkfs.fat -C "$@" i 1440 > /dev/null; }
  fat16() { mkfs.fat -C -a -F16 -s4 -R4 -f2 -r512 "$@" i 32768 > /dev/null; }
  fat32() { mkfs.fat -C -a -F32 -s1 -R32 "$@" i 65536 > /dev/null; }
  link16() { for fat in ${AT.fat16.table} ${AT.fat16.table2}; do
    poke $((fat + 2 * $1)) "$(printf '\\\\x%02x\\\\x%02x' $(($2 & 255)) $(($2 >> 8)))"; done; }
`;

/** What fsck.fat has against the image `i`: nothing, if all is well. */
function fsckFat(folder: string) {
  const { status, stdout, stderr } = tryShell('fsck.fat -n i', folder);
  const lines = (stdout + stderr).trim().split('\n');
  return (status === 0 ? lines.slice(1, -1) : lines).join('\n');
}

/** Runs a script that makes the image `i`, and boots from it. `x` is a file that says "hi", and `e` is empty. */
export function imageFrom(context: TestContext, script: string, options: BootOptions = {}) {
  needs(context, 'mkfs.fat', 'fsck.fat', 'mcopy');
  const folder = scratchFolder();
  const sh = (commands: string) => shell(PRELUDE + commands, folder);
  sh(script);
  const path = join(folder, 'i');
  const disk = machine({ disk: path, ...options });
  const complaints = () => fsckFat(folder);
  return {
    ...disk,
    folder,
    path,
    sh,
    complaints,
    peek(offset: number, length: number) {
      const [fd, bytes] = [openSync(path, 'r'), Buffer.alloc(length)];
      readSync(fd, bytes, 0, length, offset);
      closeSync(fd);
      return bytes;
    },
    /** Unmounts, and has both fsck.fat and our own check approve. */
    finish() {
      disk.unmount();
      expect(complaints()).toBe('');
      expect(disk.check()).toEqual([]);
    },
  };
}

export function mounted(context: TestContext, script: string, options: BootOptions = {}) {
  const image = imageFrom(context, script, options);
  image.mount();
  return image;
}
