import { textAt, u32At } from './records.js';

const ENTRY_HEADER = 4;
/** Continuation areas can form a ring. */
const MAX_AREAS = 16;
const Component = { CONTINUES: 0x01, CURRENT: 0x02, PARENT: 0x04, ROOT: 0x08 };
const [DOT, SLASH] = [0x2e, 0x2f];

/** What Rock Ridge adds to a directory record. */
export interface RockRidge {
  name: number[];
  /** The target of a symbolic link. */
  target?: number[];
  /** A directory that lay too deep has been moved to this LBA. */
  movedTo?: number;
  /** This is such a directory, in its place of exile. */
  isMoved?: boolean;
  /** The content is stored in zisofs form. */
  isCompressed?: boolean;
}

/** Adds the components of an SL entry to a path, each with a slash after it unless it goes on in the next. */
function addComponents(target: number[], data: Uint8Array): void {
  for (let at = 0; at + 2 <= data.length; at += 2 + data[at + 1]) {
    const flags = data[at];
    if (flags & Component.CURRENT) target.push(DOT);
    if (flags & Component.PARENT) target.push(DOT, DOT);
    target.push(...data.subarray(at + 2, at + 2 + data[at + 1]));
    if (!(flags & Component.CONTINUES)) target.push(SLASH);
  }
}

export function readRockRidge(systemUse: Uint8Array, sectorAt: (lba: number) => Uint8Array): RockRidge {
  const found: RockRidge = { name: [] };
  const areas = [systemUse];
  for (const area of areas) {
    for (let at = 0; area[at + 2] >= ENTRY_HEADER && at + area[at + 2] <= area.length; at += area[at + 2]) {
      const data = area.subarray(at + ENTRY_HEADER, at + area[at + 2]);
      const kind = textAt(area, at, 2);
      if (kind === 'NM') found.name.push(...data.subarray(1));
      else if (kind === 'SL') addComponents((found.target ??= []), data.subarray(1));
      else if (kind === 'CL') found.movedTo = u32At(data, 0);
      else if (kind === 'RE') found.isMoved = true;
      else if (kind === 'ZF' || kind === 'Z2') found.isCompressed = true;
      else if (kind === 'CE' && areas.length < MAX_AREAS) {
        const offset = u32At(data, 8);
        areas.push(sectorAt(u32At(data, 0)).subarray(offset, offset + u32At(data, 16)));
      }
    }
  }
  if (found.target && found.target.length > 1 && found.target.at(-1) === SLASH) found.target.pop();
  return found;
}
