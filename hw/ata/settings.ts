/** The commands that change how the drive behaves. */
import { AtaError, Device, Feature, Op } from '../protocol/registers.js';
import { AddressMode } from '../state/layout.js';
import { currentGeometry, readAddress, writeAddress } from './address.js';
import type { Disk } from './disk.js';
import { sectorsOf } from './geometry.js';
import { MAX_LBA28_SECTORS } from './model.js';

/** The upper five bits of the Count register in SET FEATURES 03; the lower three are the mode. */
const TransferKind = { DEFAULT_PIO: 0x00, PIO: 0x08, MULTIWORD_DMA: 0x20 };
const MODE_BITS = 0x07;
const SET_MAX_LASTING = 0x01;

/** Empties the write cache, and says whether that worked. If not, the command fails at the first sector left. */
export function writeBack(disk: Disk): boolean {
  const { unit, drive } = disk;
  const failedLba = disk.storage.writeBack();
  if (failedLba < 0) return true;
  const shortMode = disk.model.addressing === 'chs' ? AddressMode.Chs : AddressMode.Lba28;
  drive.addressMode = unit.opcode === Op.FLUSH_CACHE_EXT ? AddressMode.Lba48 : shortMode;
  writeAddress(unit, drive, failedLba);
  disk.abort();
  return false;
}

function setTransferMode({ unit, drive, model }: Disk): boolean {
  const kind = unit.count & ~MODE_BITS;
  const mode = unit.count & MODE_BITS;
  if (kind === TransferKind.DEFAULT_PIO) return mode <= 1;
  if (kind === TransferKind.PIO) return mode <= model.pioMode;
  if (kind !== TransferKind.MULTIWORD_DMA || !model.dma || mode > model.dmaMode) return false;
  drive.dmaMode = mode + 1;
  return true;
}

/** Each says whether the drive has the feature and the change worked. */
type Subcommand = (disk: Disk) => boolean;

function toggle(
  setting: 'eightBit' | 'writeCache' | 'lookAhead' | 'revertAtReset',
  value: number,
  can: Subcommand,
): Subcommand {
  return (disk) => {
    if (!can(disk)) return false;
    disk.drive[setting] = value;
    return true;
  };
}

const always: Subcommand = () => true;
const isCard: Subcommand = ({ model }) => model.compactFlash;
const isDisk: Subcommand = ({ model }) => !model.compactFlash;

const SUBCOMMANDS: Partial<Record<number, Subcommand>> = {
  [Feature.TRANSFER_MODE]: setTransferMode,
  [Feature.ENABLE_8_BIT]: toggle('eightBit', 1, isCard),
  [Feature.DISABLE_8_BIT]: toggle('eightBit', 0, isCard),
  [Feature.ENABLE_WRITE_CACHE]: toggle('writeCache', 1, ({ model }) => model.cacheSectors > 0),
  [Feature.DISABLE_WRITE_CACHE]: toggle('writeCache', 0, writeBack),
  [Feature.ENABLE_LOOK_AHEAD]: toggle('lookAhead', 1, isDisk),
  [Feature.DISABLE_LOOK_AHEAD]: toggle('lookAhead', 0, isDisk),
  [Feature.REVERT_SETTINGS]: toggle('revertAtReset', 1, always),
  [Feature.KEEP_SETTINGS]: toggle('revertAtReset', 0, always),
};

export function setFeatures(disk: Disk): void {
  if (!SUBCOMMANDS[disk.unit.features]?.(disk)) disk.abort();
}

export function setMultipleMode(disk: Disk): void {
  const { count } = disk.unit;
  if (count > disk.model.multipleSectors || count & (count - 1)) disk.abort();
  else disk.drive.multiple = count;
}

export function initializeParameters(disk: Disk): void {
  const { unit, drive } = disk;
  if (unit.count === 0) return disk.abort();
  drive.heads = (unit.device & Device.HEAD) + 1;
  drive.sectorsPerTrack = unit.count;
}

export function readNativeMax(disk: Disk): void {
  const { unit, drive, model } = disk;
  if (model.addressing === 'chs') return disk.abort();
  let last = model.nativeSectors - 1;
  if (drive.addressMode === AddressMode.Lba28) last = Math.min(last, MAX_LBA28_SECTORS);
  if (drive.addressMode === AddressMode.Chs) last = sectorsOf(currentGeometry(model, drive)) - 1;
  if (last < 0) disk.abort();
  else writeAddress(unit, drive, last);
}

/** ATA wants the matching READ NATIVE MAX directly before, so that no stray command can shrink a disk. */
export function setMax(disk: Disk, requiredBefore: number): void {
  const { unit, drive, model } = disk;
  if (drive.previousOpcode !== requiredBefore || drive.previousError) return disk.abort();
  const last = readAddress(unit, drive);
  if (last < 0 || last >= model.nativeSectors) {
    unit.failure = AtaError.IDNF;
    return;
  }
  drive.capacity = last + 1;
  if (unit.count & SET_MAX_LASTING) disk.state.lasting.storedCapacity = last + 1;
}
