import { FAILED, type Guest } from '../bios/guest.js';
import { wordBytes } from '../chips/words.js';
import type { HostFileInfo, HostFiles } from './host-files.js';

export const Open = { ACCESS: 3, READ_ONLY: 0, WRITE_ONLY: 1, APPEND: 8, CREATE: 0x200, TRUNCATE: 0x400 };
const EXCLUSIVE = 0x800;
const FIRST_HANDLE = 3;
const MOST_HANDLES = 1024;
const LONGEST_PATH = 4096;
const LONGEST_NAME = 255;
const LARGEST_OFFSET = 2 ** 31 - 1;
const Mode = { FILE: 0o100644, DIRECTORY: 0o040755 };
const EntryType = { DIRECTORY: 4, FILE: 8 };
const BLOCK_BYTES = 512;

interface Handle {
  path: string;
  flags: number;
  /** In bytes, or for a directory in names. */
  position: number;
  names?: string[];
}

/** dcload's calls on the host's files. Each returns what the program gets. */
export class FileCalls {
  state = { directory: '/', handles: new Map<number, Handle>() };

  constructor(
    private readonly files: HostFiles,
    private readonly guest: Guest,
    /** Room in the loader's RAM for one directory entry. */
    private readonly entryAddress: number,
  ) {}

  open(pathAt: number, flags: number): number {
    const path = this.path(pathAt);
    const found = this.files.stat(path);
    if (found ? found.isDirectory || (flags & Open.CREATE && flags & EXCLUSIVE) : !(flags & Open.CREATE)) return FAILED;
    const truncates = (flags & Open.TRUNCATE) !== 0 && (flags & Open.ACCESS) !== Open.READ_ONLY;
    if ((!found || truncates) && !this.files.create(path, truncates)) return FAILED;
    return this.add({ path, flags, position: 0 });
  }

  close(number: number): number {
    return this.state.handles.delete(number) ? 0 : FAILED;
  }

  read(number: number, buffer: number, count: number): number {
    const file = this.file(number);
    const size = file && this.files.stat(file.path)?.size;
    if (!file || size === undefined || (file.flags & Open.ACCESS) === Open.WRITE_ONLY) return FAILED;
    const bytes = new Uint8Array(Math.max(0, Math.min(count, size - file.position)));
    const read = this.files.read(file.path, file.position, bytes);
    if (read === undefined) return FAILED;
    if (read > 0) this.guest.write(buffer, bytes.subarray(0, read));
    file.position += read;
    return read;
  }

  write(number: number, bytes: Uint8Array): number {
    const file = this.file(number);
    if (!file || (file.flags & Open.ACCESS) === Open.READ_ONLY) return FAILED;
    if (file.flags & Open.APPEND) file.position = this.files.stat(file.path)?.size ?? 0;
    if (!this.files.write(file.path, file.position, bytes)) return FAILED;
    file.position += bytes.length;
    return bytes.length;
  }

  seek(number: number, offset: number, whence: number): number {
    const file = this.file(number);
    const origin = file && [0, file.position, this.files.stat(file.path)?.size][whence];
    if (!file || origin === undefined || origin + offset < 0 || origin + offset > LARGEST_OFFSET) return FAILED;
    return (file.position = origin + offset);
  }

  link(fromAt: number, toAt: number): number {
    const [from, to] = [this.path(fromAt), this.path(toAt)];
    if (!this.files.link(from, to)) return FAILED;
    // The first name is about to go if this is a rename, and an open file outlives that.
    for (const handle of this.state.handles.values()) if (handle.path === from) handle.path = to;
    return 0;
  }

  unlink(pathAt: number): number {
    return this.files.remove(this.path(pathAt)) ? 0 : FAILED;
  }

  /** For the calls that would change a mode or a time, which are left as they are. */
  exists(pathAt: number): number {
    return this.files.stat(this.path(pathAt)) ? 0 : FAILED;
  }

  changeDirectory(pathAt: number): number {
    const path = this.path(pathAt);
    if (!this.files.stat(path)?.isDirectory) return FAILED;
    this.state.directory = path;
    return 0;
  }

  stat(pathAt: number, buffer: number): number {
    return this.describe(this.files.stat(this.path(pathAt)), buffer);
  }

  statOpen(number: number, buffer: number): number {
    const file = this.file(number);
    return this.describe(file && this.files.stat(file.path), buffer);
  }

  /** Returns 0 for a failure. The names come sorted, so that a run does not depend on the host's order. */
  openDirectory(pathAt: number): number {
    const path = this.path(pathAt);
    const names = this.files.list(path);
    return names ? Math.max(0, this.add({ path, flags: 0, position: 0, names: ['.', '..', ...names.toSorted()] })) : 0;
  }

  /** Returns the address of the entry, or 0 at the end. */
  readDirectory(number: number): number {
    const directory = this.state.handles.get(number);
    if (!directory?.names || directory.position >= directory.names.length) return 0;
    const name = directory.names[directory.position++];
    const isDirectory = this.files.stat(resolve(directory.path, name))?.isDirectory;
    const type = isDirectory ? EntryType.DIRECTORY : EntryType.FILE;
    const text = new TextEncoder().encode(name).subarray(0, LONGEST_NAME);
    this.guest.write(this.entryAddress, Uint8Array.of(...wordBytes(directory.position, 0), 0, 0, type, ...text, 0));
    return this.entryAddress;
  }

  rewindDirectory(number: number): number {
    const directory = this.state.handles.get(number);
    if (!directory?.names) return FAILED;
    return (directory.position = 0);
  }

  private describe(info: HostFileInfo | undefined, buffer: number): number {
    if (!info) return FAILED;
    const { isDirectory, modified } = info;
    const size = Math.min(info.size, LARGEST_OFFSET);
    const identity = [0, isDirectory ? Mode.DIRECTORY : Mode.FILE, 1, 0]; // device and inode, mode, links, owner
    const times = [modified, 0, modified, 0, modified, 0];
    this.guest.write(buffer, wordBytes(...identity, size, ...times, BLOCK_BYTES, Math.ceil(size / BLOCK_BYTES), 0, 0));
    return 0;
  }

  private file(number: number): Handle | undefined {
    const handle = this.state.handles.get(number);
    return handle?.names ? undefined : handle;
  }

  private add(handle: Handle): number {
    const { handles } = this.state;
    if (handles.size >= MOST_HANDLES) return FAILED;
    let number = FIRST_HANDLE;
    while (handles.has(number)) number++;
    handles.set(number, handle);
    return number;
  }

  private path(address: number): string {
    const bytes: number[] = [];
    while (bytes.length < LONGEST_PATH) {
      const [byte] = this.guest.read(address + bytes.length, 1);
      if (byte === 0) break;
      bytes.push(byte);
    }
    return resolve(this.state.directory, new TextDecoder().decode(Uint8Array.from(bytes)));
  }
}

/** As under chroot, `..` at the top stays there. */
function resolve(directory: string, path: string): string {
  const names: string[] = [];
  for (const name of (path.startsWith('/') ? path : `${directory}/${path}`).split('/')) {
    if (name === '..') names.pop();
    else if (name !== '' && name !== '.') names.push(name);
  }
  return `/${names.join('/')}`;
}
