import { join } from 'node:path';
import { boot, O_CREAT, O_DIR, O_RDONLY, O_TRUNC, O_WRONLY } from 'dreamdisk';
import type { Media } from 'dreamdisk/hw';
import { expect, onTestFinished, type TestContext } from 'vitest';
import { needs, shell, tryShell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

type BootOptions = NonNullable<Parameters<typeof boot>[0]>;

export const WIDTHS = ['fat12', 'fat16', 'fat32'] as const;
export const NOON = Date.UTC(2024, 4, 17, 12) / 1000;
export const bytesOf = (text: string) => new TextEncoder().encode(text);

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

/** A machine whose whole disk is one FAT volume, with calls that fail the test unless they succeed. */
export function machine(options: BootOptions) {
  const kos = boot({ time: NOON, ...options });
  onTestFinished(() => kos.shutdown());
  kos.g1_ata_init();
  const device = () => kos.g1_ata_blockdev_for_device(1)!;
  const ok = <Result>(result: Result) => {
    if (result === -1 || result === null || result === false) throw new Error(`errno ${kos.errno}: ${kos.lastError}`);
    return result as NonNullable<Result>;
  };
  const names = (path = '/v') => {
    const fd = ok(kos.fs_open(path, O_RDONLY | O_DIR));
    const found: string[] = [];
    for (let entry; (entry = kos.fs_readdir(fd));)
      if (entry.name !== '.' && entry.name !== '..') found.push(entry.name);
    kos.fs_close(fd);
    return found;
  };
  const load = (path: string) => Buffer.from(ok(kos.fs_load(path)));
  /** Every path below `root`, with null for a directory. */
  const tree = (root = '/v', below = '', found = new Map<string, Buffer | null>()) => {
    for (const name of names(root + below)) {
      const path = `${below}/${name}`;
      const isDirectory = (ok(kos.fs_stat(root + path, 0)).st_mode & 0o40000) !== 0;
      found.set(path, isDirectory ? null : load(root + path));
      if (isDirectory) tree(root, path, found);
    }
    return found;
  };
  return {
    kos,
    device,
    ok,
    names,
    load,
    tree,
    text: (path: string) => load(path).toString(),
    mount: (writable = true) => void ok(kos.fs_fat_mount('/v', device(), Number(writable))),
    unmount: () => void ok(kos.fs_fat_unmount('/v')),
    check: (repair = false) => ok(kos.fs_fat_check(device(), repair)),
    /** The errno of a call that must have failed. */
    errnoOf(result: unknown) {
      expect([-1, null, false]).toContain(result);
      return kos.errno;
    },
    save(path: string, content: string | Uint8Array, mode = O_TRUNC) {
      const bytes = typeof content === 'string' ? bytesOf(content) : content;
      const fd = ok(kos.fs_open(path, O_WRONLY | O_CREAT | mode));
      if (bytes.length > 0) expect(ok(kos.fs_write(fd, bytes))).toBe(bytes.length);
      ok(kos.fs_close(fd));
    },
  };
}
export type Machine = ReturnType<typeof machine>;

/** Runs a script that makes the image `i`, and boots from it. `x` is a file that says "hi", and `e` is empty. */
export function imageFrom(context: TestContext, script: string, options: BootOptions = {}) {
  needs(context, 'mkfs.fat', 'fsck.fat', 'mcopy');
  const folder = scratchFolder();
  const sh = (commands: string) => shell(PRELUDE + commands, folder);
  sh(script);
  const path = join(folder, 'i');
  const disk = machine({ disk: path, ...options });
  /** What fsck.fat has against the volume: nothing, if all is well. */
  const complaints = (flags = '') => {
    const { status, stdout, stderr } = tryShell(`fsck.fat -n ${flags} i`, folder);
    const lines = (stdout + stderr).trim().split('\n');
    return status === 0 ? lines.slice(1, -1).join('\n') : lines.join('\n');
  };
  return {
    ...disk,
    folder,
    path,
    sh,
    complaints,
    peek: (offset: number, length: number) =>
      Buffer.from(shell(`od -An -v -tx1 -j${offset} -N${length} i`, folder).replace(/\s/g, ''), 'hex'),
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

/** A medium whose content can be swapped, and that logs its writes and flushes. */
export class SpyMedia implements Media {
  content = new Map<number, Uint8Array>();
  log: ('flush' | [number, Uint8Array][])[] = [];
  /** Asked before each access; throws to make it fail. */
  guard?: (access: 'read' | 'write' | 'flush') => void;

  constructor(readonly sectors: number) {}

  read(lba: number, count: number, into: Uint8Array) {
    this.guard?.('read');
    into.fill(0);
    for (let i = 0; i < count; i++) {
      const sector = this.content.get(lba + i);
      if (sector) into.set(sector, i * 512);
    }
  }

  write(lba: number, count: number, from: Uint8Array) {
    this.guard?.('write');
    const sectors = Array.from({ length: count }, (_, i): [number, Uint8Array] => [
      lba + i,
      new Uint8Array(from.subarray(i * 512, (i + 1) * 512)),
    ]);
    for (const [at, sector] of sectors) this.content.set(at, sector);
    this.log.push(sectors);
  }

  flush() {
    this.guard?.('flush');
    this.log.push('flush');
  }
}

const SMALLEST = { fat12: 2880, fat16: 8400, fat32: 67000 };

/** A small volume with 512-byte clusters on a drive that passes every write straight on. */
export function spiedVolume(type: (typeof WIDTHS)[number]) {
  const media = new SpyMedia(SMALLEST[type]);
  const disk = machine({ disk: media, drive: { base: 'lba48', cacheSectors: 0 } });
  disk.ok(disk.kos.fs_fat_format(disk.device(), { type, clusterBytes: 512 }));
  return { ...disk, media };
}

/** Seeded whole numbers below a limit. */
export function dice(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const roll = (limit: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor((((state ^ (state >>> 15)) >>> 0) / 2 ** 32) * limit);
  };
  return Object.assign(roll, { pick: <Item>(items: readonly Item[]) => items[roll(items.length)] });
}

/** Bytes `from`..`to - 1` of an endless content that differs for every `id`. */
export function pattern(id: number, to: number, from = 0) {
  const bytes = Buffer.alloc(to - from);
  for (let at = from; at < to; at++) bytes[at - from] = Math.imul(at + Math.imul(id, 0x632be5ab), 0x9e3779b1) >>> 24;
  return bytes;
}
