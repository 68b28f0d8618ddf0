import { MAX_SECTORS } from '../state/layout.js';
import { customaryGeometry, fullestGeometry, sectorsOf, type Geometry } from './geometry.js';
import type { Drive } from './spec.js';

/** A count, so sector 0x0FFFFFFF itself needs LBA48, although 28 bits can name it. */
export const MAX_LBA28_SECTORS = 0x0fffffff;

/** A drive together with what follows from the size of its medium. */
export interface Model extends Drive {
  readonly geometry: Geometry;
  /** As much of the medium as the drive can address. */
  readonly nativeSectors: number;
  readonly readOnly: boolean;
}

export function modelOf(drive: Drive, mediaSectors: number, readOnly: boolean): Model {
  const choose = drive.addressing === 'chs' ? fullestGeometry : customaryGeometry;
  const { cylinders, heads, sectors } = drive.geometry ?? choose(mediaSectors);
  const geometry = { cylinders, heads, sectors };
  if (sectorsOf(geometry) > mediaSectors) {
    throw new RangeError(`drive.geometry has ${sectorsOf(geometry)} sectors, but the medium only ${mediaSectors}`);
  }
  const addressable = { chs: sectorsOf(geometry), lba28: MAX_LBA28_SECTORS, lba48: MAX_SECTORS - 1 }[drive.addressing];
  // Not a spread: V8 changes the shape that one gives after its first uses, and drops the drive's compiled code.
  return Object.assign({}, drive, { geometry, nativeSectors: Math.min(mediaSectors, addressable), readOnly });
}
