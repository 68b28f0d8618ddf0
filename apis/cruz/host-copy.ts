import {
  closeSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, join, posix, resolve } from 'node:path';
import { O_CREAT, O_EXCL, O_RDONLY, O_WRONLY, S_ISDIR } from '../../kos/vfs/constants.js';
import { checkPath, type CruzDisk, report } from './disk.js';

const PIECE_BYTES = 256 * 1024;

/** One recursive copy between the host and the volume. What cannot be copied is reported and passed over. */
export class HostCopy {
  filesCopied = 0;
  failures = 0;
  private readonly piece = new Uint8Array(PIECE_BYTES);

  constructor(
    private readonly disk: CruzDisk,
    private readonly call: string,
  ) {}

  load(hostPath: string): void {
    checkPath(hostPath);
    this.loadAny(hostPath, `/${basename(resolve(hostPath))}`, []);
  }

  unload(path: string, hostFolder: string): void {
    checkPath(path);
    checkPath(hostFolder);
    if (!statSync(hostFolder, { throwIfNoEntry: false })?.isDirectory())
      throw new Error(`${hostFolder}: no such folder`);
    const absolute = posix.resolve('/', path);
    if (absolute === '/') this.unloadContents(absolute, hostFolder);
    else this.unloadAny(absolute, hostFolder);
  }

  private attempt(copy: () => void): void {
    try {
      copy();
    } catch (error) {
      this.failures++;
      report(this.call, error);
    }
  }

  /** `ancestors` identifies the host folders on the way here, as a symlink may lead back to one. */
  private loadAny(hostPath: string, path: string, ancestors: string[]): void {
    const { disk } = this;
    const source = statSync(hostPath, { bigint: true, throwIfNoEntry: false });
    if (!source) throw new Error(`${hostPath}: no such file or folder`);
    if (source.isFile()) return this.loadFile(hostPath, disk.resolve(path), Number(source.size));
    if (!source.isDirectory()) throw new Error(`${hostPath}: neither a file nor a folder`);
    const identity = `${source.dev}:${source.ino}`;
    if (ancestors.includes(identity)) throw new Error(`${hostPath}: leads back to a folder that holds it`);
    const names = readdirSync(hostPath).sort();
    const existing = disk.kos.fs_stat(disk.resolve(path), 0);
    if (!existing || !S_ISDIR(existing.st_mode)) disk.must(disk.kos.fs_mkdir(disk.resolve(path)));
    for (const name of names) {
      this.attempt(() => this.loadAny(join(hostPath, name), posix.join(path, name), [...ancestors, identity]));
    }
  }

  private loadFile(hostPath: string, target: string, size: number): void {
    const { disk, piece } = this;
    const { kos } = disk;
    const source = openSync(hostPath, 'r');
    try {
      const fd = disk.must(kos.fs_open(target, O_WRONLY | O_CREAT | O_EXCL));
      try {
        const { f_bfree, f_bsize } = disk.must(kos.fs_statvfs(target));
        if (size > f_bfree * f_bsize) throw new Error(`${hostPath}: the volume has no room for its ${size} bytes`);
        for (let read; (read = readSync(source, piece)) > 0;) disk.must(kos.fs_write(fd, piece, read));
      } catch (error) {
        kos.fs_unlink(target);
        throw error;
      } finally {
        kos.fs_close(fd);
      }
    } finally {
      closeSync(source);
    }
    this.filesCopied++;
  }

  private unloadAny(path: string, hostFolder: string): void {
    const { disk } = this;
    const { st_mode } = disk.must(disk.kos.fs_stat(disk.resolve(path), 0));
    const name = posix.basename(path);
    const hostPath = join(hostFolder, name);
    // No name holds a slash or is a dot entry, but Windows also reads paths into backslashes and colons.
    if (process.platform === 'win32' && /[\\:]|^[. ]+$/.test(name)) throw new Error(`${path}: no name for a host file`);
    const existing = lstatSync(hostPath, { throwIfNoEntry: false });
    if (existing && !(S_ISDIR(st_mode) && existing.isDirectory())) throw new Error(`${hostPath}: already exists`);
    if (!S_ISDIR(st_mode)) return this.unloadFile(disk.resolve(path), hostPath);
    if (!existing) mkdirSync(hostPath);
    this.unloadContents(path, hostPath);
  }

  private unloadContents(path: string, hostFolder: string): void {
    for (const name of this.disk.storedNames(path)) {
      if (name !== '.' && name !== '..') this.attempt(() => this.unloadAny(posix.join(path, name), hostFolder));
    }
  }

  private unloadFile(source: string, hostPath: string): void {
    const { disk, piece } = this;
    const fd = disk.must(disk.kos.fs_open(source, O_RDONLY));
    try {
      const target = openSync(hostPath, 'wx');
      try {
        for (let read; (read = disk.must(disk.kos.fs_read(fd, piece))) > 0;)
          writeFileSync(target, piece.subarray(0, read));
      } catch (error) {
        rmSync(hostPath, { force: true });
        throw error;
      } finally {
        closeSync(target);
      }
    } finally {
      disk.kos.fs_close(fd);
    }
    this.filesCopied++;
  }
}
