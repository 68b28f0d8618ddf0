import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import { NAME_MAX } from '../../kos/vfs/constants.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { hashName } from '../disk/name-index.js';
import { decodeName, foldAsciiCase } from '../volume/stored-name.js';
import { HashedSlots, hashWithin } from './slots.js';

export const MAX_NAMES = 65536;
export const MAX_NAME_BYTES = NAME_MAX - 1;

/** SERIAL counts up with every name made, and is 0 in a free slot. Slot 0's holds the latest. */
const Field = { DIRECTORY: 0, NODE: 1, HASH: 2, SERIAL: 3, OLDER: 4, NEWER: 5 } as const;
const FIELDS = Object.keys(Field).length;
/** A cursor is an entry's serial times this, plus its slot. */
const CURSOR_RADIX = MAX_NAMES + 1;
/** As the cursor of an entry older than any. */
const END_CURSOR = 1;

/** The ramdisk's directory entries, each known by its slot; 0 is none. Directories go by their node. */
export class RamNames {
  private readonly slots: HashedSlots;
  private readonly fields: Float64Array;
  private readonly spellings: Uint8Array;
  /** By directory. */
  private readonly newest: Int32Array;

  constructor(memory: SharedMemory, maxNodes: number) {
    this.slots = new HashedSlots(memory, 'ram names', MAX_NAMES);
    this.fields = memory.float64('ram name fields', (MAX_NAMES + 1) * FIELDS);
    this.spellings = memory.bytes('ram spellings', (MAX_NAMES + 1) * NAME_MAX);
    this.newest = memory.int32('ram newest names', maxNodes + 1);
  }

  requireRoom(): void {
    if (this.slots.available === 0) throw new ErrnoError(ENOSPC, `the ramdisk holds at most ${MAX_NAMES} names`);
  }

  node(slot: number): number {
    return this.get(slot, Field.NODE);
  }

  name(slot: number): string {
    return decodeName(this.spellings, slot * NAME_MAX, MAX_NAME_BYTES);
  }

  find(directory: number, name: string): number {
    const folded = foldAsciiCase(name);
    const hash = hashWithin(directory, hashName(folded));
    for (let slot = this.slots.first(hash); slot !== 0; slot = this.slots.next(slot)) {
      if (this.get(slot, Field.HASH) !== hash || this.get(slot, Field.DIRECTORY) !== directory) continue;
      if (foldAsciiCase(this.name(slot)) === folded) return slot;
    }
    return 0;
  }

  /** The entry that `cursor` stands at or, if that has gone, the next older one. */
  at(directory: number, cursor: number): number {
    if (cursor === 0) return this.newest[directory];
    if (cursor === END_CURSOR) return 0;
    const serial = Math.floor(cursor / CURSOR_RADIX);
    if (this.get(cursor % CURSOR_RADIX, Field.SERIAL) === serial) return cursor % CURSOR_RADIX;
    let slot = this.newest[directory];
    while (slot !== 0 && this.get(slot, Field.SERIAL) > serial) slot = this.get(slot, Field.OLDER);
    return slot;
  }

  cursorAfter(slot: number): number {
    const older = this.get(slot, Field.OLDER);
    return older === 0 ? END_CURSOR : this.get(older, Field.SERIAL) * CURSOR_RADIX + older;
  }

  add(directory: number, name: string, spelling: Uint8Array, node: number): void {
    const hash = hashWithin(directory, hashName(foldAsciiCase(name)));
    const slot = this.slots.add(hash);
    const older = this.newest[directory];
    this.set(slot, Field.DIRECTORY, directory);
    this.set(slot, Field.NODE, node);
    this.set(slot, Field.HASH, hash);
    this.set(slot, Field.SERIAL, ++this.fields[Field.SERIAL]);
    this.set(slot, Field.OLDER, older);
    this.set(slot, Field.NEWER, 0);
    if (older !== 0) this.set(older, Field.NEWER, slot);
    this.newest[directory] = slot;
    this.spellings.set(spelling, slot * NAME_MAX);
    this.spellings[slot * NAME_MAX + spelling.length] = 0;
  }

  remove(slot: number): void {
    const older = this.get(slot, Field.OLDER);
    const newer = this.get(slot, Field.NEWER);
    if (older !== 0) this.set(older, Field.NEWER, newer);
    if (newer !== 0) this.set(newer, Field.OLDER, older);
    else this.newest[this.get(slot, Field.DIRECTORY)] = older;
    this.set(slot, Field.SERIAL, 0);
    this.slots.remove(this.get(slot, Field.HASH), slot);
  }

  private get(slot: number, field: number): number {
    return this.fields[slot * FIELDS + field];
  }

  private set(slot: number, field: number, value: number): void {
    this.fields[slot * FIELDS + field] = value;
  }
}
