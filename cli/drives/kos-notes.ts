import type { PartitionTable, VolumeInfo } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { type Disk, mountPoint } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { flatten, scan, type Tree } from '../files/tree.js';

type Scheme = PartitionTable['scheme'];

const PRIMARY_SLOTS = 4;
const SECTOR_SLOTS = 16;
const LONG_SLOT_UNITS = 13;
/** An 8.3 name whose parts have one case each. */
const SHORT_NAME = /^([A-Z\d_~-]{1,8}|[a-z\d_~-]{1,8})(\.([A-Z\d_~-]{1,3}|[a-z\d_~-]{1,3}))?$/;

function volumeNote({ slot, type }: VolumeInfo, scheme: Scheme): string | undefined {
  if (scheme === 'mbr' && slot >= PRIMARY_SLOTS)
    return 'KOS cannot reach a logical partition; a disk of up to four has none';
  if (type === 'cruz') return 'KOS has no driver for Cruz';
  if (type === 'fat12') return 'KOS misreads some files on FAT12, and cannot write to it; use fat16 or fat32';
  if (scheme !== 'none' || !type?.startsWith('fat')) return undefined;
  return 'with no partition table, KOS finds it only by g1_ata_blockdev_for_device, which few programs try';
}

/** What of a disk an unchanged KallistiOS cannot use. */
export function kosNotes({ scheme, volumes }: { scheme: Scheme; volumes: VolumeInfo[] }): string[] {
  const notes = volumes.flatMap((volume) => {
    const note = volumeNote(volume, scheme);
    return note ? `${mountPoint(volume.slot)}: ${note}` : [];
  });
  return scheme === 'gpt'
    ? ['KOS cannot read a GPT, so it finds none of these volumes; it needs an MBR', ...notes]
    : notes;
}

const slotsOf = ({ name }: Tree): number => 1 + (SHORT_NAME.test(name) ? 0 : Math.ceil(name.length / LONG_SLOT_UNITS));

/** KOS's driver loses its way at the end of a directory's first cluster, or of the first sector of a fixed root. */
function isTooLong(disk: Disk, { path, children }: Tree): boolean {
  const extents = disk.check(disk.kos.fs_fat_extents(path), path);
  if (extents.length === 0) return children.reduce((slots, child) => slots + slotsOf(child), 0) >= SECTOR_SLOTS;
  return (
    extents.length > 1 || extents[0].sectors * SECTOR_SIZE > disk.check(disk.kos.fs_stat(path, 0), path).st_blksize
  );
}

const firstOf = (trees: Tree[]): string => trees[0].path + (trees.length > 1 ? ` and ${trees.length - 1} more` : '');

/** What of a FAT volume's content an unchanged KallistiOS cannot reach. */
export function kosContentNotes(disk: Disk, root: string): string[] {
  const source = new DiskSource(disk);
  const entries = flatten(scan(source, source.describe(root)));
  const crowded = entries.filter((entry) => entry.isDirectory && isTooLong(disk, entry));
  const foreign = entries.filter(({ name }) => /[^ -~]/.test(name));
  const remedy = 'use fat32 with a larger cluster=, or more directories';
  return [
    ...(crowded.length > 0
      ? [`${firstOf(crowded)}: too many names for KOS to list, or to find the long ones; ${remedy}`]
      : []),
    ...(foreign.length > 0 ? [`${firstOf(foreign)}: KOS cannot open a name that is not ASCII`] : []),
  ];
}
