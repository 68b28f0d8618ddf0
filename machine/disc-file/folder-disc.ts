/** A folder as a CD-ROM. Only the directories are made up; a file is read from the host when its sectors are. */
import { readdirSync, statSync, type Stats } from 'node:fs';
import { basename, join } from 'node:path';
import { MAX_DISC_SECTORS, type Disc } from '../../hw/gdrom/disc/disc.js';
import { DiscError } from '../../hw/gdrom/disc/image.js';
import { DISC_SECTOR_SIZE } from '../../hw/protocol/packets.js';
import { hostError } from '../image-file/host-error.js';
import { openHostFile, type HostFile } from './host-files.js';
import { layOutIso, MAX_NAME_BYTES, type TreeNode } from './iso-layout.js';

const MAX_FILE_BYTES = 2 ** 32 - 1;
const MAX_DIRECTORIES = 0xffff;

/** Plain data, so that every thread sees the folder as it was when it was first read. */
export interface FolderPlan {
  head: Uint8Array;
  /** None is empty. */
  files: { path: string; lba: number; size: number }[];
  sectors: number;
}

interface HostNode extends TreeNode {
  path: string;
}

function onHost<Result>(path: string, call: (path: string) => Result): Result {
  try {
    return call(path);
  } catch (error) {
    throw hostError(`cannot put ${path} on a disc`, error);
  }
}

/** Symbolic links are followed, since KallistiOS knows none. */
function scanFolder(folder: string): HostNode {
  let directories = 0;
  function scan(path: string, above: Stats[]): HostNode {
    const refuse = (reason: string): never => {
      throw new DiscError(`cannot put ${path} on a disc: ${reason}`);
    };
    const stats = onHost(path, (at) => statSync(at));
    const node = { path, name: basename(path), time: Math.floor(stats.mtimeMs / 1e3), size: stats.size };
    if (above.length > 0 && Buffer.byteLength(node.name) > MAX_NAME_BYTES) {
      refuse(`its name has more than the ${MAX_NAME_BYTES} bytes that KallistiOS can read`);
    }
    if (stats.isFile()) return stats.size > MAX_FILE_BYTES ? refuse('it has 4 GiB or more') : node;
    if (!stats.isDirectory()) refuse('it is neither a file nor a folder');
    if (above.some(({ dev, ino }) => dev === stats.dev && ino === stats.ino))
      refuse('it leads to a folder that holds it');
    if (++directories > MAX_DIRECTORIES) refuse(`a disc holds at most ${MAX_DIRECTORIES} folders`);
    const names = onHost(path, (at) => readdirSync(at)).sort();
    return { ...node, children: names.map((name) => scan(join(path, name), [...above, stats])) };
  }
  return scan(folder, []);
}

export function planFolder(folder: string): FolderPlan {
  const { head, files, sectors } = layOutIso(scanFolder(folder));
  if (sectors > MAX_DISC_SECTORS)
    throw new DiscError(`${folder} holds more than the 32 GiB that the drive can address`);
  const shared = new Uint8Array(new SharedArrayBuffer(head.length));
  shared.set(head);
  const stored = files.flatMap(({ file: { path, size }, lba }) => (size > 0 ? [{ path, lba, size }] : []));
  return { head: shared, files: stored, sectors };
}

export function folderDisc({ head, files, sectors }: FolderPlan): Disc & { close(): void } {
  let last: { path: string; file: HostFile } | undefined;
  let isClosed = false;

  function fileAt(lba: number): FolderPlan['files'][number] {
    let [low, high] = [0, files.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (files[middle].lba <= lba) low = middle;
      else high = middle - 1;
    }
    return files[low];
  }

  /** Fills the start of `into` from the one file that `lba` lies in, and returns how many bytes that took. */
  function readFile(lba: number, into: Uint8Array): number {
    const { path, lba: first, size } = fileAt(lba);
    const offset = (lba - first) * DISC_SECTOR_SIZE;
    const length = Math.min(into.length, size - offset);
    const padded = Math.ceil(length / DISC_SECTOR_SIZE) * DISC_SECTOR_SIZE;
    if (last?.path !== path) {
      const file = openHostFile(path);
      last?.file.close();
      last = { path, file };
    }
    last.file.read(offset, into.subarray(0, length));
    into.fill(0, length, padded);
    return padded;
  }

  function read(index: number, into: Uint8Array): void {
    if (isClosed) throw new Error('the disc is closed');
    const madeUp = head.subarray(index * DISC_SECTOR_SIZE, index * DISC_SECTOR_SIZE + into.length);
    into.set(madeUp);
    for (let done = madeUp.length; done < into.length;)
      done += readFile(index + done / DISC_SECTOR_SIZE, into.subarray(done));
  }

  return {
    format: 'cdrom',
    tracks: [{ number: 1, session: 1, lba: 0, sectors, mode: 'mode1', sectorSize: DISC_SECTOR_SIZE, read }],
    close() {
      isClosed = true;
      last?.file.close();
    },
  };
}
