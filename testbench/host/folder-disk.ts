import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import type { Media } from '../../hw/index.js';
import { memoryMedia } from '../../hw/media/memory.js';
import { O_CREAT, O_EXCL, O_WRONLY } from '../../kos/vfs/constants.js';
import type { Kernel } from '../../machine/boot/kernel.js';
import { hostError } from '../../machine/image-file/host-error.js';
import { kosPathNotes } from '../../machine/image-tools/kos-notes.js';
import { must, withMachine } from '../../machine/image-tools/machine.js';
import { partitionDisk } from '../../machine/image-tools/partition-disk.js';

const MIB = 2 ** 20;
const FREE_BYTES = 512 * MIB;
/** Room for the partition table, and to end on a whole cylinder of a CHS drive. */
const MARGIN_BYTES = 16 * MIB;
/** As on a real drive. KOS finds long names only in the first cluster of a directory. */
const CLUSTER_BYTES = 32 * 1024;
/** FAT32 needs 65,525 clusters. */
const LEAST_BYTES = 2064 * MIB;
const MOST_BYTES = 3 * 1024 * MIB;
/** 2000-01-01. With fixed times, a seed means the same in every checkout of the folder. */
const FILE_TIME = 946_684_800;

interface Entry {
  host: string;
  guest: string;
  /** Undefined for a folder. */
  size?: number;
}

/** A name such as `LONGFI~1.TXT` goes first, before FAT can give it to a longer one as its alias. */
function namesIn(folder: string): string[] {
  const rank = (name: string): number => (/~\d/.test(name) ? 0 : 1);
  return readdirSync(folder)
    .sort()
    .sort((a, b) => rank(a) - rank(b));
}

/** Parents first, and sorted. Links are followed, since FAT cannot hold one. */
function* entriesBelow({ host, guest }: Entry, ancestors: string[]): Iterable<Entry> {
  const { dev, ino } = statSync(host, { bigint: true });
  if (ancestors.includes(`${dev}:${ino}`)) throw new Error(`${host} is a link to a folder that holds it`);
  for (const name of namesIn(host)) {
    const entry = { host: host + sep + name, guest: `${guest}/${name}` };
    const stats = statSync(entry.host, { throwIfNoEntry: false });
    if (!stats?.isFile() && !stats?.isDirectory()) throw new Error(`${entry.host} is neither a file nor a folder`);
    yield stats.isFile() ? { ...entry, size: stats.size } : entry;
    if (stats.isDirectory()) yield* entriesBelow(entry, [...ancestors, `${dev}:${ino}`]);
  }
}

function copyFile(kos: Kernel, { host, guest }: Entry, chunk: Uint8Array): void {
  const source = openSync(host, 'r');
  try {
    const target = must(kos, kos.fs_open(guest, O_WRONLY | O_CREAT | O_EXCL));
    for (let length; (length = readSync(source, chunk)) > 0;) must(kos, kos.fs_write(target, chunk, length));
    must(kos, kos.fs_close(target));
  } finally {
    closeSync(source);
  }
}

export interface FolderDisk {
  disk: Media;
  /** What of the copy KOS's own FAT cannot reach. */
  kosNotes: string[];
}

async function build(folder: string, codePage: number | undefined): Promise<FolderDisk> {
  const entries: Entry[] = [];
  let [content, size] = [0, FREE_BYTES];
  for (const entry of entriesBelow({ host: folder, guest: '/hd0' }, [])) {
    entries.push(entry);
    content += entry.size ?? 0;
    size += (entry.size ?? 0) + CLUSTER_BYTES;
    if (content > MOST_BYTES) throw new Error('it holds more than 3 GiB; make an image of it with dreamdisk create');
  }
  size = Math.max(LEAST_BYTES, Math.ceil(size / MIB) * MIB);
  const disk = memoryMedia(size + MARGIN_BYTES);
  const kosNotes = await withMachine({ disk, instant: true, time: FILE_TIME, codePage }, (kos) => {
    partitionDisk(kos, [{ type: 'fat32', size, clusterBytes: CLUSTER_BYTES }]);
    kos.mountAll();
    const chunk = new Uint8Array(MIB);
    for (const entry of entries) {
      try {
        if (entry.size === undefined) must(kos, kos.fs_mkdir(entry.guest));
        else copyFile(kos, entry, chunk);
      } catch (error) {
        throw hostError(entry.host, error);
      }
    }
    return kosPathNotes(
      kos,
      entries.map(({ guest }) => guest),
    );
  });
  return { disk, kosNotes };
}

/** A disk in memory, with one FAT32 partition that holds a copy of the folder. */
export function folderDisk(folder: string, codePage: number | undefined): Promise<FolderDisk> {
  return build(folder, codePage).catch((error: unknown) => {
    throw hostError(`cannot make a disk of the folder ${folder}`, error);
  });
}
