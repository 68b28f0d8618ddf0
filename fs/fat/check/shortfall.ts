// A volume that is larger than its device: a partition that is too small, or an image that was cut.
import { SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import type { Problem } from '../../disk/driver.js';
import { makeProblem, stopRepair } from '../../disk/findings.js';
import { BootSector, detectType, readGeometry } from '../boot-sector.js';
import { faultOf } from './boot-copies.js';

const statedSectors = (boot: Uint8Array): number => readGeometry(boot, 0).volumeBytes / SECTOR_BYTES;

export function findShortfall(device: SectorDevice, boot: Uint8Array, isPartition: boolean): Problem | undefined {
  const sectors = statedSectors(boot);
  if (sectors <= device.sectors) return undefined;
  if (isPartition) {
    const excess = sectors - device.sectors;
    return makeProblem(
      'oversized',
      `the volume is ${excess} sectors larger than its partition, which has ${device.sectors}`,
    );
  }
  const present = device.sectors * SECTOR_BYTES + (device.tail?.length ?? 0);
  return makeProblem(
    'truncated',
    `the volume has ${sectors * SECTOR_BYTES} bytes, but the image is truncated after ${present} of them`,
  );
}

/** The boot sector of a volume that ends with the device, unless that would change the width of its FAT. */
export function shrunk(device: SectorDevice, boot: Uint8Array): Uint8Array | undefined {
  const { sectorBytes, sectors16 } = BootSector.read(boot);
  const sectors = Math.floor((device.sectors * SECTOR_BYTES) / sectorBytes);
  const smaller = boot.slice();
  BootSector.write(smaller, 0, sectors16 ? { sectors16: sectors } : { sectors32: sectors });
  return !faultOf(smaller) && detectType(smaller) === detectType(boot) ? smaller : undefined;
}

/** The rest of a cut image may yet turn up, and a partition can be made larger. */
export function refuseToShrink({ kind }: Problem, boot: Uint8Array): Problem {
  const why =
    kind === 'oversized'
      ? `the volume needs the room past the end of the partition, which should have ${statedSectors(boot)} sectors`
      : 'a whole copy of the image would have the rest of the volume';
  return stopRepair(why, 'shrinks the volume, and cuts the files that reach past its new end');
}
