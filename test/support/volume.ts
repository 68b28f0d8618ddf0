import { memoryMedia, type BootOptions, type Kernel, type Media } from 'dreamdisk';
import { expect } from 'vitest';
import { bootForTest, must } from './kernel.js';
import { namesIn, readFile, readTree, writeFile } from './trees.js';

export const NOON = Date.UTC(2024, 4, 17, 12) / 1000;
export const WIDTHS = ['fat12', 'fat16', 'fat32'] as const;
export const FORMATS = [...WIDTHS, 'cruz'] as const;

/** A machine whose whole disk is one volume, to be mounted at `root`, with calls that fail the test unless they succeed. */
export function machine(options: BootOptions, driver: 'fat' | 'cruz' = 'fat', root = '/v') {
  const kos = bootForTest({ time: NOON, ...options });
  const ok = <Result>(result: Result) => must(kos, result);
  ok(kos.g1_ata_init());
  const device = () => ok(kos.g1_ata_blockdev_for_device(1));
  const tryMount = (writable = true) => kos[`fs_${driver}_mount`](root, device(), Number(writable));
  const tryCheck = (repair = false) => kos[`fs_${driver}_check`](device(), repair);
  return {
    kos,
    ok,
    device,
    tryMount,
    tryCheck,
    mount: (writable = true) => void ok(tryMount(writable)),
    unmount: () => void ok(kos[`fs_${driver}_unmount`](root)),
    check: (repair = false) => ok(tryCheck(repair)),
    names: (path = root) => namesIn(kos, path),
    load: (path: string) => readFile(kos, path),
    text: (path: string) => readFile(kos, path).toString(),
    tree: (skipsDamage = false) => readTree(kos, root, skipsDamage),
    save: (path: string, content: string | Uint8Array, mode?: number) => writeFile(kos, path, content, mode),
    freeBlocks: () => ok(kos.fs_statvfs(root)).f_bfree,
    /** The errno of a call that must have failed. */
    errnoOf(result: unknown) {
      expect([-1, null, false]).toContain(result);
      return kos.errno;
    },
  };
}

export const KINDS = [...FORMATS, 'ram'] as const;
export type Kind = (typeof KINDS)[number];
const MEBIBYTES = { fat12: 2, fat16: 8, fat32: 36, cruz: 4, ram: 1 };

/** A `machine` on the host's clock, whose working directory is the root of an empty volume. */
export function bootOn(kind: Kind, options: BootOptions = {}) {
  const root = kind === 'ram' ? '/ram' : '/vol';
  const settings = { disk: memoryMedia(MEBIBYTES[kind] << 20), instant: true, time: undefined, ...options };
  const { kos, ok, device, mount, unmount, check, freeBlocks } = machine(
    settings,
    kind === 'cruz' ? kind : 'fat',
    root,
  );
  const dev = device();
  if (kind !== 'ram') {
    ok(kind === 'cruz' ? kos.fs_cruz_format(dev) : kos.fs_fat_format(dev, { type: kind }));
    mount();
  }
  ok(kos.fs_chdir(root));

  /** Takes the volume through the disk and a check, which must find nothing. */
  function remount(flags = 1) {
    if (kind === 'ram') return;
    unmount();
    expect(check()).toEqual([]);
    mount(Boolean(flags));
  }
  return { kos, root, dev, remount, freeBlocks };
}

/** Up to `count` bytes from a descriptor, as text. */
export function readText(kos: Kernel, fd: number, count = 100) {
  const buffer = Buffer.alloc(count);
  return buffer.toString('latin1', 0, must(kos, kos.fs_read(fd, buffer)));
}

export const writeText = (kos: Kernel, fd: number, text: string) => must(kos, kos.fs_write(fd, Buffer.from(text)));
export const textOf = (kos: Kernel, path: string) => Buffer.from(must(kos, kos.fs_load(path))).toString();

/** Sectors by their number. */
export type Sectors = Map<number, Uint8Array>;

/** A medium whose content can be swapped, and that logs its writes and flushes. */
export class SpyMedia implements Media {
  content: Sectors = new Map();
  log: ('flush' | [number, Uint8Array][])[] = [];
  /** Asked before each access; throws to make it fail. */
  guard?: () => void;

  constructor(readonly sectors: number) {}

  read(lba: number, count: number, into: Uint8Array) {
    this.guard?.();
    into.fill(0, 0, count * 512);
    for (let i = 0; i < count; i++) {
      const sector = this.content.get(lba + i);
      if (sector) into.set(sector, i * 512);
    }
  }

  write(lba: number, count: number, from: Uint8Array) {
    this.guard?.();
    const sectors = Array.from({ length: count }, (_, i): [number, Uint8Array] => [
      lba + i,
      new Uint8Array(from.subarray(i * 512, (i + 1) * 512)),
    ]);
    for (const [at, sector] of sectors) this.content.set(at, sector);
    this.log.push(sectors);
  }

  flush() {
    this.guard?.();
    this.log.push('flush');
  }
}

const SMALL_SECTORS = { fat12: 2880, fat16: 8400, fat32: 67000, cruz: 4096 };

/** A small, empty volume with the smallest blocks, on a drive that passes every write straight on. */
export function spiedVolume(type: (typeof FORMATS)[number]) {
  const media = new SpyMedia(SMALL_SECTORS[type]);
  const volume = machine({ disk: media, drive: { base: 'lba48', cacheSectors: 0 } }, type === 'cruz' ? type : 'fat');
  const { kos, ok, device } = volume;
  ok(type === 'cruz' ? kos.fs_cruz_format(device()) : kos.fs_fat_format(device(), { type, clusterBytes: 512 }));
  return { ...volume, media };
}
export type SpiedVolume = ReturnType<typeof spiedVolume>;
