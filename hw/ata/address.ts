/** Sector addresses and counts as the task file holds them. */
import { Device } from '../protocol/registers.js';
import { AddressMode, MAX_COMMAND_SECTORS, type DriveState, type UnitState } from '../state/layout.js';
import { geometryWith, sectorsOf, type Geometry } from './geometry.js';
import { MAX_LBA28_SECTORS, type Model } from './model.js';

const LOW_SPAN = 2 ** 24;

export function currentGeometry(model: Model, drive: DriveState): Geometry {
  const { geometry } = model;
  const isDefault = drive.heads === geometry.heads && drive.sectorsPerTrack === geometry.sectors;
  if (isDefault && sectorsOf(geometry) <= drive.capacity) return geometry;
  return geometryWith(drive.capacity, drive.heads, drive.sectorsPerTrack);
}

/** The first sector that the command's addressing mode cannot reach. */
export function addressLimit(model: Model, drive: DriveState): number {
  if (drive.addressMode === AddressMode.Chs) return sectorsOf(currentGeometry(model, drive));
  return drive.addressMode === AddressMode.Lba28 ? Math.min(drive.capacity, MAX_LBA28_SECTORS) : drive.capacity;
}

/** The sector that the task file names, or -1 for a head or sector number that the geometry lacks. */
export function readAddress(unit: UnitState, drive: DriveState): number {
  const { lbaLow } = unit;
  const cylinder = unit.lbaMid | (unit.lbaHigh << 8);
  const head = unit.device & Device.HEAD;
  if (drive.addressMode === AddressMode.Chs) {
    if (lbaLow === 0 || lbaLow > drive.sectorsPerTrack || head >= drive.heads) return -1;
    return (cylinder * drive.heads + head) * drive.sectorsPerTrack + lbaLow - 1;
  }
  const low = lbaLow | (cylinder << 8);
  if (drive.addressMode === AddressMode.Lba28) return low + head * LOW_SPAN;
  return low + (unit.previousLbaLow | (unit.previousLbaMid << 8) | (unit.previousLbaHigh << 16)) * LOW_SPAN;
}

export function readCount(unit: UnitState, drive: DriveState): number {
  if (drive.addressMode !== AddressMode.Lba48) return unit.count || 0x100;
  return unit.count | (unit.previousCount << 8) || MAX_COMMAND_SECTORS;
}

export function writeAddress(unit: UnitState, drive: DriveState, lba: number): void {
  let high = Math.floor(lba / LOW_SPAN);
  let low = lba - high * LOW_SPAN;
  if (drive.addressMode === AddressMode.Chs) {
    const track = Math.floor(lba / drive.sectorsPerTrack);
    low = (Math.floor(track / drive.heads) << 8) | ((lba % drive.sectorsPerTrack) + 1);
    high = track % drive.heads;
  }
  unit.lbaLow = low & 0xff;
  unit.lbaMid = (low >> 8) & 0xff;
  unit.lbaHigh = (low >> 16) & 0xff;
  if (drive.addressMode === AddressMode.Lba48) {
    unit.previousLbaLow = high & 0xff;
    unit.previousLbaMid = (high >> 8) & 0xff;
    unit.previousLbaHigh = (high >> 16) & 0xff;
  } else {
    unit.device = (unit.device & ~Device.HEAD) | (high & Device.HEAD);
  }
}

export function writeCount(unit: UnitState, drive: DriveState, count: number): void {
  unit.count = count & 0xff;
  if (drive.addressMode === AddressMode.Lba48) unit.previousCount = (count >> 8) & 0xff;
}
