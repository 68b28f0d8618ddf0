// The calls of the original Cruz library. None throws: a failure is a line on stderr and a return value.
import { BLOCK_BYTES, FIRST_DATA_BLOCK, MAX_BLOCKS } from '../../fs/cruz/layout.js';
import { EFBIG, EIO, ENOSPC } from '../../kos/edge/errno.js';
import { O_CREAT, O_EXCL, O_RDONLY, O_WRONLY, S_ISDIR } from '../../kos/vfs/constants.js';
import { CruzDisk, printable, report } from './disk.js';
import { HostCopy } from './host-copy.js';

/** A file from `cr_open`. It is good until `cr_close`, while its disk stays mounted. */
export interface crFILE {
  readonly path: string;
  readonly mode: 'r' | 'w';
}

interface OpenFile {
  disk: CruzDisk;
  fd: number;
  isWritten: boolean;
}

const OPEN_FLAGS = new Map([
  ['r', O_RDONLY],
  ['w', O_WRONLY | O_CREAT | O_EXCL],
]);

let mounted: CruzDisk | undefined;
const openFiles = new WeakMap<crFILE, OpenFile>();

function attempt<Result>(call: string, failure: Result, body: () => Result): Result {
  try {
    return body();
  } catch (error) {
    report(call, error);
    return failure;
  }
}

function onDisk<Result>(call: string, failure: Result, body: (disk: CruzDisk) => Result): Result {
  return attempt(call, failure, () => {
    if (!mounted) throw new Error('no disk is mounted');
    return body(mounted);
  });
}

function stateOf(file: crFILE | null): OpenFile {
  const open = file && openFiles.get(file);
  if (!open) throw new Error('not an open crFILE');
  return open;
}

function usable(file: crFILE | null, mode: crFILE['mode']): OpenFile {
  const open = stateOf(file);
  if (open.disk !== mounted) throw new Error(`${file!.path}: its disk was unmounted`);
  if (file!.mode !== mode) throw new Error(`${file!.path}: opened for ${mode === 'r' ? 'writing' : 'reading'}`);
  return open;
}

/** Mounts a bare Cruz image, or the first Cruz partition of an image, in place of the current disk. */
export function cr_mount(diskname: string): void {
  if (mounted) cr_unmount();
  mounted = attempt('cr_mount', undefined, () => new CruzDisk(diskname));
}

/** Makes everything durable and closes the image. So does the end of the process. */
export function cr_unmount(): void {
  onDisk('cr_unmount', undefined, (disk) => {
    mounted = undefined;
    disk.close();
  });
}

/** Prints bitmap block 1 to 128 to stderr, a byte a line; or for 0, all of them and the totals. */
export function cr_bitmap(block: number, hex: boolean | number): void {
  onDisk('cr_bitmap', undefined, (disk) => {
    // The original accepts 129, one past the bitmap's last block, and shows nothing.
    if (!Number.isInteger(block) || block < 0 || block > FIRST_DATA_BLOCK) {
      throw new Error(`the block must be from 0 to ${FIRST_DATA_BLOCK}, not ${String(block)}`);
    }
    const whole = disk.storedBitmap();
    const bytes = block === 0 ? whole : whole.subarray((block - 1) * BLOCK_BYTES, block * BLOCK_BYTES);
    const bits = Array.from({ length: 256 }, (_, byte) => byte.toString(2).padStart(8, '0'));
    const lines = bits.map((each, byte) => (hex ? `0x${byte.toString(16).toUpperCase()}` : each.replace(/./g, '$& ')));
    process.stderr.write(Array.from(bytes, (byte) => `${lines[byte]}\n`).join(''));
    if (block !== 0) return;
    const ones = bits.map((each) => each.replaceAll('0', '').length);
    const used = bytes.reduce((sum, byte) => sum + ones[byte], 0);
    process.stderr.write(`Used blocks: ${used}\nFree blocks: ${MAX_BLOCKS - used}\n`);
  });
}

/** 1 if the file or directory exists, else 0. */
export function cr_exists(path: string): number {
  return onDisk('cr_exists', 0, (disk) => {
    const stat = disk.kos.fs_stat(disk.resolve(path), 0);
    if (!stat && disk.kos.errno === EIO) disk.must(stat);
    return stat ? 1 : 0;
  });
}

/** Prints a directory's names to stdout in disk order, with `..` and `.` where the disk has them. */
export function cr_ls(path: string): void {
  onDisk('cr_ls', undefined, (disk) => {
    for (const name of disk.storedNames(path)) process.stdout.write(`${printable(name)}\n`);
  });
}

/** 1 if the directory was made, else 0. */
export function cr_mkdir(foldername: string): number {
  return onDisk('cr_mkdir', 0, (disk) => {
    disk.must(disk.kos.fs_mkdir(disk.resolve(foldername)));
    return 1;
  });
}

/** Mode `r` opens a file that exists, and `w` creates one that does not. Null on failure. */
export function cr_open(path: string, mode: 'r' | 'w'): crFILE | null {
  return onDisk('cr_open', null, (disk) => {
    const flags = OPEN_FLAGS.get(mode);
    if (flags === undefined) throw new Error(`the mode must be 'r' or 'w', not ${String(mode)}`);
    refuseDirectory(disk, path);
    const file = Object.freeze({ path, mode });
    openFiles.set(file, { disk, fd: disk.must(disk.kos.fs_open(disk.resolve(path), flags)), isWritten: false });
    return file;
  });
}

/** Returns the bytes read: fewer than asked at the end of the file, then 0. -1 on failure. */
export function cr_read(file_desc: crFILE | null, buffer: Uint8Array, nbytes?: number): number {
  return attempt('cr_read', -1, () => {
    const { disk, fd } = usable(file_desc, 'r');
    return disk.must(disk.kos.fs_read(fd, buffer, nbytes));
  });
}

/** Writes the whole file, once. Returns the bytes written; 0 if they do not all fit, and -1 on other failures. */
export function cr_write(file_desc: crFILE | null, buffer: Uint8Array, nbytes?: number): number {
  return attempt('cr_write', -1, () => {
    const open = usable(file_desc, 'w');
    const { kos } = open.disk;
    if (open.isWritten) throw new Error(`${file_desc!.path}: a file is written only once`);
    const written = kos.fs_write(open.fd, buffer, nbytes);
    if (written < 0 && (kos.errno === ENOSPC || kos.errno === EFBIG)) {
      report('cr_write', kos.lastError);
      return 0;
    }
    open.isWritten = written >= 0;
    return open.disk.must(written);
  });
}

/** 1 for an open file, else 0. */
export function cr_close(file_desc: crFILE | null): number {
  return attempt('cr_close', 0, () => {
    const { disk, fd } = stateOf(file_desc);
    openFiles.delete(file_desc!);
    if (disk === mounted) disk.must(disk.kos.fs_close(fd));
    return 1;
  });
}

/** 1 if the file was removed, else 0. */
export function cr_rm(path: string): number {
  return onDisk('cr_rm', 0, (disk) => {
    refuseDirectory(disk, path);
    disk.must(disk.kos.fs_unlink(disk.resolve(path)));
    return 1;
  });
}

/** Copies a host file or folder into `/`, overwriting nothing. 1 if at least one file was copied, else 0. */
export function cr_load(orig: string): number {
  return onDisk('cr_load', 0, (disk) => {
    const copy = new HostCopy(disk, 'cr_load');
    copy.load(orig);
    return copy.filesCopied > 0 ? 1 : 0;
  });
}

/** Copies a file or directory into the host folder `dest`, overwriting nothing. 1 if all was copied, else 0. */
export function cr_unload(orig: string, dest: string): number {
  return onDisk('cr_unload', 0, (disk) => {
    const copy = new HostCopy(disk, 'cr_unload');
    copy.unload(orig, dest);
    return copy.failures === 0 ? 1 : 0;
  });
}

/** The VFS would answer with advice about its own calls. */
function refuseDirectory(disk: CruzDisk, path: string): void {
  const stat = disk.kos.fs_stat(disk.resolve(path), 0);
  if (stat && S_ISDIR(stat.st_mode)) throw new Error(`${path}: is a directory`);
}
