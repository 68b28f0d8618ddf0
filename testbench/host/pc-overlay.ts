import { posix } from 'node:path';
import type { HostFiles } from '../../hw/console/dcload/host-files.js';
import type { PcFolder } from './pc-folder.js';

const MOST_FILE_BYTES = 2 ** 30;

/** `bytes` has room to grow, and is zero past `size`. */
interface File {
  bytes: Uint8Array;
  size: number;
}

/** A `/pc` whose changes stay in memory, so that each seed finds the folder as the first did. */
export class PcOverlay implements HostFiles {
  /** Null for a file that was removed. */
  private readonly changes = new Map<string, File | null>();

  /** `now` is the time that changed files get. */
  constructor(
    private readonly base: PcFolder,
    private readonly now: number,
  ) {}

  get isChanged(): boolean {
    return this.changes.size > 0;
  }

  stat(path: string): ReturnType<HostFiles['stat']> {
    const file = this.changes.get(path);
    if (file === undefined) return this.base.stat(path);
    return file ? { size: file.size, isDirectory: false, modified: this.now } : undefined;
  }

  list(path: string): string[] | undefined {
    const names = this.base.list(path);
    if (!names) return undefined;
    const changed = [...this.changes.keys()].filter((other) => posix.dirname(other) === path);
    const all = new Set([...names, ...changed.map((other) => posix.basename(other))]);
    return [...all].filter((name) => this.changes.get(posix.join(path, name)) !== null).sort();
  }

  read(path: string, offset: number, into: Uint8Array): number | undefined {
    const file = this.changes.get(path);
    if (!file) return file === null ? undefined : this.base.read(path, offset, into);
    const part = file.bytes.subarray(offset, Math.min(file.size, offset + into.length));
    into.set(part);
    return part.length;
  }

  write(path: string, offset: number, bytes: Uint8Array): boolean {
    const file = this.copyOnWrite(path);
    const end = offset + bytes.length;
    if (!file || end > MOST_FILE_BYTES) return false;
    if (end > file.bytes.length) {
      const larger = new Uint8Array(Math.max(end, 2 * file.bytes.length));
      larger.set(file.bytes);
      file.bytes = larger;
    }
    file.bytes.set(bytes, offset);
    file.size = Math.max(file.size, end);
    return true;
  }

  create(path: string, truncate: boolean): boolean {
    const found = this.stat(path);
    if (found ? found.isDirectory : !this.isVacant(path)) return false;
    if (found && !truncate) return true;
    // In place, since the file may have a second name.
    this.changes.set(path, Object.assign(this.changes.get(path) ?? {}, { bytes: new Uint8Array(), size: 0 }));
    return true;
  }

  remove(path: string): boolean {
    if (this.stat(path)?.isDirectory !== false) return false;
    this.changes.set(path, null);
    return true;
  }

  link(from: string, to: string): boolean {
    const file = this.isVacant(to) && this.copyOnWrite(from);
    if (file) this.changes.set(to, file);
    return Boolean(file);
  }

  private isVacant(path: string): boolean {
    return this.changes.has(path) ? this.changes.get(path) === null : this.base.isVacant(path);
  }

  private copyOnWrite(path: string): File | undefined {
    if (this.changes.has(path)) return this.changes.get(path) ?? undefined;
    const found = this.base.stat(path);
    if (!found || found.isDirectory || found.size > MOST_FILE_BYTES) return undefined;
    const file = { bytes: new Uint8Array(found.size), size: found.size };
    if (this.base.read(path, 0, file.bytes) === undefined) return undefined;
    this.changes.set(path, file);
    return file;
  }
}
