import { kosPathNotes, type PartitionTable, type VolumeInfo } from 'dreamdisk';
import { type Disk, mountPoint } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { flatten, scan } from '../files/tree.js';

type Scheme = PartitionTable['scheme'];

const PRIMARY_SLOTS = 4;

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

/** What of a FAT volume's content an unchanged KallistiOS cannot reach. */
export function kosContentNotes(disk: Disk, root: string): string[] {
  const source = new DiskSource(disk);
  const [, ...entries] = flatten(scan(source, source.describe(root)));
  return kosPathNotes(
    disk.kos,
    entries.map(({ path }) => path),
  );
}
