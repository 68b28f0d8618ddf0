export const SECTOR_SHIFT = 9;
export const SECTOR_BYTES = 1 << SECTOR_SHIFT;

/**
 * A block device as the filesystems and partition parsers see it: always 512-byte sectors, and failures
 * thrown as `ErrnoError` (EIO, EOVERFLOW past the end, EROFS). Buffers hold whole sectors.
 */
export interface SectorDevice {
  readonly sectors: number;
  /** The sector of the whole disk at which this device starts; 0 if unknown. */
  readonly firstSector: number;
  /** True for a partition that ends before its disk does. */
  readonly endsBeforeDisk?: boolean;
  /** The bytes that an image which was cut in the middle of a sector has behind this device's last whole one. */
  readonly tail?: Uint8Array;
  read(sector: number, into: Uint8Array): void;
  /** As `read`, for file content. Once many calls have followed on each other, the device may read ahead. */
  readStream?(sector: number, into: Uint8Array): void;
  write(sector: number, from: Uint8Array): void;
  /** Returns once every earlier write is durable. */
  flush(): void;
  /** Begins a read in the background if the device and the buffer allow. The result waits for its end. */
  startRead?(sector: number, into: Uint8Array): (() => void) | undefined;
}

export function readSectors(device: SectorDevice, sector: number, count: number): Uint8Array {
  const bytes = new Uint8Array(count * SECTOR_BYTES);
  device.read(sector, bytes);
  return bytes;
}
