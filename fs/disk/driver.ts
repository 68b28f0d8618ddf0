import type { Calendar } from '../../kos/vfs/calendar.js';
import type { SectorDevice } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Format } from '../volume/format.js';

export interface MountContext {
  device: SectorDevice;
  memory: SharedMemory;
  calendar: Calendar;
  /** A read-only mount never writes to the device, not even to recover. */
  readOnly: boolean;
  /** The OEM code page of FAT's short names and labels. */
  codePage?: number;
}

/** Field by field, so that every context has one shape in V8. */
export function onDevice({ memory, calendar, readOnly, codePage }: MountContext, device: SectorDevice): MountContext {
  return { device, memory, calendar, readOnly, codePage };
}

export type ProblemKind =
  | 'lost-blocks'
  | 'long-chain'
  | 'stale-counter'
  | 'stale-copy'
  | 'dirty-flag'
  | 'orphan-name'
  | 'interrupted-rename'
  | 'cross-link'
  | 'loop'
  | 'bad-pointer'
  | 'wrong-size'
  | 'unmarked-block'
  | 'dot-entry'
  | 'bad-name'
  | 'duplicate-name'
  | 'bad-header'
  | 'damaged-copy'
  | 'hidden-entry'
  | 'repair-stopped'
  | 'oversized'
  | 'truncated'
  | 'unreadable';

/** One finding of a filesystem check. */
export interface Problem {
  kind: ProblemKind;
  /** The file concerned, from the volume's root. */
  path?: string;
  message: string;
  /** True for what a power cut may leave behind: leaked space and stale counters, which endanger no file. */
  harmless: boolean;
  repaired: boolean;
}

export interface CheckOptions {
  /** Repairs even if that discards much, or rests on a guess. */
  force?: boolean;
  /** For the names in the findings. */
  codePage?: number;
  /** True if the device is all of a partition, so that a larger volume does not mean a cut image. */
  isPartition?: boolean;
}

/** A filesystem that lives on a block device. */
export interface DiskDriver<FormatOptions = never> {
  /** The volume's type (`fat16`, `cruz`) if the device holds one of this driver's, damaged or not. */
  probe(device: SectorDevice): string | undefined;
  /** One thread's view of the volume. If `memory.isNew`, throws EINVAL with the cause for a bad volume. */
  open(context: MountContext): Format;
  /** Writes an empty volume and flushes. Refuses bad options before it writes anything. */
  format(device: SectorDevice, calendar: Calendar, options?: FormatOptions): void;
  /** Checks an unmounted volume. Writes only if `repair` is set. */
  check(device: SectorDevice, repair: boolean, options?: CheckOptions): Problem[];
  /** The size that the volume gives itself, which may be more than the device's. Undefined if it gives none. */
  statedSectors(device: SectorDevice): number | undefined;
  /** What is amiss with the volume as a whole, found with a few reads. */
  warnings(device: SectorDevice, isPartition: boolean): string[];
}
