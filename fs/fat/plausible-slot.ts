import { Attribute, isLongSlot, lacksAlias, Lead, SHORT_NAME_BYTES, ShortSlot, startAt } from './slots.js';
import type { Structures } from './structures.js';

const RESERVED_ATTRIBUTES = 0xc0;
const FIRST_PRINTABLE = 0x20;
const ODDITIES_OF_DATA = 2;

/**
 * Tells a directory's slot from file data that a damaged pointer leads to, which must not be "mended".
 * One odd field is a damaged entry; more is data.
 */
export function isPlausibleSlot({ cache, geometry, table, wide }: Structures, offset: number): boolean {
  const { bytes } = cache;
  const { fields } = ShortSlot;
  const at = cache.peek(offset);
  const attributes = fields.attributes.get(bytes, at);
  if (bytes[at] === Lead.DELETED || (isLongSlot(attributes) && !(attributes & RESERVED_ATTRIBUTES))) return true;
  let controls = 0;
  if (!lacksAlias(fields.flags.get(bytes, at)) || attributes & RESERVED_ATTRIBUTES) {
    for (let i = 0; i < SHORT_NAME_BYTES; i++) if (bytes[at + i] < FIRST_PRINTABLE) controls++;
  }
  const start = startAt(bytes, at, wide);
  const size = fields.size.get(bytes, at);
  const oddities =
    Number(controls > 0) +
    Number(controls > SHORT_NAME_BYTES / 2) +
    Number((attributes & RESERVED_ATTRIBUTES) !== 0) +
    Number(start !== 0 && !table.isCluster(start)) +
    Number(size > geometry.volumeBytes) +
    Number(size > 0 && (attributes & (Attribute.DIRECTORY | Attribute.LABEL)) !== 0);
  return oddities < ODDITIES_OF_DATA;
}
