import type { Pool } from '../../threads/pool.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EINVAL, ENOMEM } from '../edge/errno.js';
import type { OpenFile } from './descriptors.js';
import type { FileSystem } from './filesystem.js';

const LARGEST_MAPPING = 2 ** 30;

interface Mapping {
  bytes: Uint8Array;
  /** As they were read, to tell what changed. Only for a file that is open for writing. */
  original?: Uint8Array;
}

const sharedBytes = (size: number): Uint8Array => new Uint8Array(new SharedArrayBuffer(size));
const boardKey = (file: OpenFile): string => `mapping ${file.serial}`;

/** `fs_mmap` on the built-in filesystems: a copy in shared memory, so any thread may use it and close it. */
export class Mappings {
  constructor(private readonly pool: Pool) {}

  map(fs: FileSystem, file: OpenFile): Uint8Array {
    if (file.isMapped) return (this.pool.get(boardKey(file)) as Mapping).bytes;
    if (!fs.positioned || file.isDirectory) throw new ErrnoError(EINVAL, 'only a file can be mapped');
    const size = fs.total(file);
    if (size > LARGEST_MAPPING) throw new ErrnoError(ENOMEM, `a mapping may have at most ${LARGEST_MAPPING} bytes`);
    const bytes = sharedBytes(size);
    fs.positioned.readAt(file, 0, bytes, size);
    const original = file.canWrite ? sharedBytes(size) : undefined;
    original?.set(bytes);
    this.pool.put(boardKey(file), { bytes, original } satisfies Mapping);
    file.isMapped = true;
    return bytes;
  }

  /** Writes back only the bytes that changed, so that what `fs_write` put elsewhere meanwhile is kept. */
  unmap(fs: FileSystem, file: OpenFile): void {
    if (!file.isMapped) return;
    const { bytes, original } = this.pool.take(boardKey(file)) as Mapping;
    if (!original || Buffer.compare(bytes, original) === 0) return;
    const end = Math.min(bytes.length, fs.total(file));
    for (let from = 0; from < end; from++) {
      if (bytes[from] === original[from]) continue;
      let to = from + 1;
      while (to < end && bytes[to] !== original[to]) to++;
      fs.positioned!.writeAt(file, from, bytes.subarray(from, to), to - from);
      from = to;
    }
  }
}
