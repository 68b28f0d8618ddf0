import { readSectors } from '../../kos/blocks/sector-device.js';
import type { DiskDriver } from '../disk/driver.js';
import { detectType } from '../fat/boot-sector.js';
import { checkVolume } from '../fat/check/check.js';
import { FatFormat } from '../fat/fat-format.js';
import { type FatFormatOptions, makeVolume } from '../fat/make-volume.js';

export type { FatFormatOptions };

export const fatDriver: DiskDriver<FatFormatOptions> = {
  probe: (device) => (device.sectors > 0 ? detectType(readSectors(device, 0, 1)) : undefined),
  open: (context) => new FatFormat(context),
  format: makeVolume,
  check: checkVolume,
};
