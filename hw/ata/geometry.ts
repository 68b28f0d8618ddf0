export interface Geometry {
  cylinders: number;
  heads: number;
  /** Per track. */
  sectors: number;
}

const MAX_HEADS = 16;
const MAX_TRACK_SECTORS = 63;
const MAX_CYLINDERS = 0xffff;
/** 16383 cylinders of 16 heads and 63 sectors: the most that ATA lets a drive offer by CHS. */
const MAX_CHS_SECTORS = 16_514_064;

export function sectorsOf({ cylinders, heads, sectors }: Geometry): number {
  return cylinders * heads * sectors;
}

/** The geometry with as many whole cylinders of this shape as `capacity` holds. */
export function geometryWith(capacity: number, heads: number, sectors: number): Geometry {
  const cylinders = Math.floor(Math.min(capacity, MAX_CHS_SECTORS) / (heads * sectors));
  return { cylinders: Math.min(cylinders, MAX_CYLINDERS), heads, sectors };
}

/** The geometry that reaches the most sectors; of equals, the one with the most heads, then the longest tracks. */
export function fullestGeometry(capacity: number): Geometry {
  const goal = Math.min(capacity, MAX_CHS_SECTORS);
  let best = geometryWith(capacity, MAX_HEADS, MAX_TRACK_SECTORS);
  for (let heads = MAX_HEADS; heads > 0; heads--) {
    for (let sectors = MAX_TRACK_SECTORS; sectors > 0; sectors--) {
      if (sectorsOf(best) === goal) return best;
      const candidate = geometryWith(capacity, heads, sectors);
      if (sectorsOf(candidate) > sectorsOf(best)) best = candidate;
    }
  }
  return best;
}

/** What LBA drives report: 16 heads of 63 sectors, if the medium holds one such cylinder. */
export function customaryGeometry(capacity: number): Geometry {
  const customary = geometryWith(capacity, MAX_HEADS, MAX_TRACK_SECTORS);
  return customary.cylinders > 0 ? customary : fullestGeometry(capacity);
}
