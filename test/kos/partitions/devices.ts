import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { EOVERFLOW } from '../../../kos/edge/errno.js';
import type { SectorDevice } from '../../../kos/blocks/sector-device.js';
import { shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

export function deviceOver(bytes: Uint8Array) {
  const within = (sector: number, length: number) => {
    if (!Number.isInteger(sector) || sector < 0) throw new Error(`sector ${sector} was asked for`);
    if (sector * 512 + length > bytes.length) throw new ErrnoError(EOVERFLOW, 'past the end');
    return bytes.subarray(sector * 512, sector * 512 + length);
  };
  const device = {
    sectors: Math.floor(bytes.length / 512),
    firstSector: 0,
    bytesRead: 0,
    read(sector: number, into: Uint8Array) {
      device.bytesRead += into.length;
      into.set(within(sector, into.length));
    },
    write: (sector: number, from: Uint8Array) => within(sector, from.length).set(from),
    flush() {},
  };
  return device satisfies SectorDevice;
}

/** The bytes of the image `i` that a script makes. */
export function imageFrom(script: string) {
  const folder = scratchFolder();
  shell(script, folder);
  return readFileSync(join(folder, 'i'));
}
