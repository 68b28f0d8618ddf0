import { EEXIST, O_CREAT, O_EXCL, O_WRONLY, PATH_MAX, S_ISDIR, type stat_t } from 'dreamdisk';
import { type Disk, volumeOf } from './disk.js';
import { sourceDate } from './source-date.js';
import type { Target } from './copy.js';
import { DiskSource } from './disk-source.js';
import { CHUNK_BYTES, type Entry, fold, MAX_FILE_BYTES } from './tree.js';

const CREATE = O_WRONLY | O_CREAT | O_EXCL;
/** A kill costs no more finished work than this. */
const COMMIT_BYTES = 256 << 20;

export const isTemporaryName = (name: string): boolean => /^~PUT\d+\.TMP$/.test(name);
export const fitsPath = (path: string): boolean => Buffer.byteLength(path) < PATH_MAX;

export function checkFileSize({ path, size }: Entry): void {
  if (size > MAX_FILE_BYTES) throw new Error(`${path}: too large: a file holds at most 4 GiB - 1 bytes`);
}

/** What one copy knows of a directory that it writes to. */
interface Names {
  /** Those that were there before and have not been written to, under their folded form. */
  old: Map<string, string[]>;
  /** Those written, as they were given. */
  written: Set<string>;
}

/** Directories in an image. */
export class DiskTarget implements Target {
  private readonly directories = new Map<string, Names>();
  private readonly latestTime = sourceDate() ?? Infinity;
  private uncommittedBytes = 0;

  /** A volume that `isScratch` was made just now and holds nothing to keep, so its files need no temporary names. */
  constructor(
    private readonly disk: Disk,
    private readonly isScratch = false,
  ) {}

  makeDirectory(parent: string, directory: Entry): string {
    const path = `${parent}/${directory.name}`;
    const existing = this.claim(parent, directory);
    if (!existing) this.disk.check(this.disk.kos.fs_mkdir(path), path);
    this.namesIn(parent).written.add(directory.name);
    return path;
  }

  /**
   * Renaming flushes, so a small new file is written in place: it takes a single write, which is all or
   * nothing. Any other file gets its name only when it is whole.
   */
  async writeFile(parent: string, file: Entry, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const { disk } = this;
    const path = `${parent}/${file.name}`;
    checkFileSize(file);
    const names = this.namesIn(parent);
    // Creating the file shows whether its name is free, and before a long copy whether the format can hold it.
    let descriptor = disk.kos.fs_open(path, CREATE);
    if (descriptor < 0) this.claimFile(parent, file);
    const isInPlace = descriptor >= 0 && (this.isScratch || file.size <= CHUNK_BYTES);
    if (!isInPlace && descriptor >= 0) {
      disk.kos.fs_close(descriptor);
      disk.check(disk.kos.fs_unlink(path), path);
    }

    const written = isInPlace ? path : this.temporaryPath(parent, file);
    if (!isInPlace) descriptor = disk.check(disk.kos.fs_open(written, CREATE), path);
    try {
      try {
        if (disk.isFat(path)) disk.check(disk.kos.fs_fat_expect(descriptor, file.size), path);
        for await (const chunk of chunks) disk.checkWrite(disk.kos.fs_write(descriptor, chunk), path);
      } finally {
        disk.kos.fs_close(descriptor);
      }
      this.setTime(written, file.time);
      if (!isInPlace) disk.checkWrite(disk.kos.fs_rename(written, path), path);
    } catch (error) {
      disk.kos.fs_unlink(written);
      throw error;
    }
    names.written.add(file.name);
    this.uncommittedBytes += file.size;
    if (this.isScratch || this.uncommittedBytes < COMMIT_BYTES) return;
    this.uncommittedBytes = 0;
    disk.checkWrite(disk.kos.fs_sync(volumeOf(path)), path);
  }

  setTime(path: string, time: number): void {
    if (time === 0) return;
    const kept = Math.min(time, this.latestTime);
    this.disk.check(this.disk.kos.fs_utime(path, kept, kept), path);
  }

  /**
   * What `entry` is to replace or be merged with, if anything. FAT also answers to another case, another
   * normal form and the 8.3 alias, and none of these may cost a file that was not meant.
   */
  private claim(parent: string, entry: Entry): stat_t | undefined {
    const path = `${parent}/${entry.name}`;
    const { old, written } = this.namesIn(parent);
    const existing = this.disk.find(path);
    if (!existing) return undefined;
    if (S_ISDIR(existing.st_mode) !== entry.isDirectory) {
      const [is, other] = entry.isDirectory ? ['file', 'directory'] : ['directory', 'file'];
      throw new Error(`${path}: is a ${is}, and ${entry.path} is a ${other}`);
    }
    if (entry.isDirectory && written.has(entry.name)) return existing;
    const spellings = old.get(fold(entry.name)) ?? [];
    if (spellings.length > 0 && !written.has(entry.name)) {
      spellings.splice(spellings.indexOf(entry.name), 1);
      return existing;
    }
    const rival = [...written].find((name) => fold(name) === fold(entry.name));
    const reason = rival ? `${parent}/${rival}, which was just copied` : 'the short alias of another entry';
    throw new Error(`${entry.path}: on this volume its name is the same as ${reason}`);
  }

  private namesIn(path: string): Names {
    let names = this.directories.get(path);
    if (!names) {
      names = { old: new Map(), written: new Set() };
      for (const entry of new DiskSource(this.disk).list({ path })) {
        if (entry instanceof Error) continue;
        names.old.set(fold(entry.name), [...(names.old.get(fold(entry.name)) ?? []), entry.name]);
      }
      this.directories.set(path, names);
    }
    return names;
  }

  /** After a failure to create `file`: throws, unless there is one that it may replace. */
  private claimFile(parent: string, file: Entry): void {
    if (this.disk.kos.errno !== EEXIST) throw this.disk.failure(`${parent}/${file.name}`);
    this.claim(parent, file);
  }

  /** An 8.3 name, which takes one directory slot. Where a path has no room for it, it goes to the root. */
  private temporaryPath(parent: string, file: Entry): string {
    for (let number = 0; ; number++) {
      const name = `~PUT${number}.TMP`;
      const path = `${fitsPath(`${parent}/${name}`) ? parent : volumeOf(parent)}/${name}`;
      if (name !== fold(file.name) && !this.disk.find(path)) return path;
    }
  }
}
