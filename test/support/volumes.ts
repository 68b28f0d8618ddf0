import { memoryMedia, type BootOptions, type Kernel } from 'dreamdisk';
import { expect } from 'vitest';
import { bootForTest, must } from './kernel.js';

export const KINDS = ['fat12', 'fat16', 'fat32', 'cruz', 'ram'] as const;
export type Kind = (typeof KINDS)[number];
const MEBIBYTES = { fat12: 2, fat16: 8, fat32: 36, cruz: 4, ram: 1 };

/** A machine whose working directory is the root of an empty volume. */
export function bootOn(kind: Kind, options: BootOptions = {}) {
  const kos = bootForTest({ disk: memoryMedia(MEBIBYTES[kind] << 20), instant: true, ...options });
  must(kos, kos.g1_ata_init());
  const dev = must(kos, kos.g1_ata_blockdev_for_device(1));
  const root = kind === 'ram' ? '/ram' : '/vol';
  const mount = (flags = 1) => must(kos, (kind === 'cruz' ? kos.fs_cruz_mount : kos.fs_fat_mount)(root, dev, flags));
  if (kind !== 'ram') {
    must(kos, kind === 'cruz' ? kos.fs_cruz_format(dev) : kos.fs_fat_format(dev, { type: kind }));
    mount();
  }
  must(kos, kos.fs_chdir(root));

  /** Takes the volume through the disk and a check, which must find nothing. */
  function remount(flags = 1) {
    if (kind === 'ram') return;
    must(kos, kos.fs_unmount(root));
    expect((kind === 'cruz' ? kos.fs_cruz_check : kos.fs_fat_check)(dev)).toEqual([]);
    mount(flags);
  }
  return { kos, root, dev, remount, freeBlocks: () => must(kos, kos.fs_statvfs(root)).f_bfree };
}

/** Up to `count` bytes from a descriptor, as text. */
export function readText(kos: Kernel, fd: number, count = 100) {
  const buffer = Buffer.alloc(count);
  return buffer.toString('latin1', 0, must(kos, kos.fs_read(fd, buffer)));
}

export const writeText = (kos: Kernel, fd: number, text: string) => must(kos, kos.fs_write(fd, Buffer.from(text)));
export const textOf = (kos: Kernel, path: string) => Buffer.from(must(kos, kos.fs_load(path))).toString();
