import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { hashName, type NameIndex } from '../disk/name-index.js';
import { type Bitmap, Zone } from './bitmap.js';
import { type Blocks, DamageError, untilDamage } from './blocks.js';
import {
  blockOf,
  emptyDirectoryBlock,
  Entry,
  ENTRIES_PER_BLOCK,
  FREE_ENTRY,
  isFree,
  isNamed,
  LAST_SLOT,
  MAX_BLOCKS,
  positionOf,
  positionsIn,
  Status,
} from './layout.js';

/** 253,952 entries, which is within what the name index takes. */
const MAX_DIRECTORY_BLOCKS = 8192;
const POSITIONS = MAX_BLOCKS * ENTRIES_PER_BLOCK;

/** What the name index keeps about a directory. Its sound blocks end at LAST_BLOCK, even if it IS_BROKEN there. */
const Note = { FREE_SLOTS: 0, FREE_HINT: 1, LAST_BLOCK: 2, BLOCKS: 3, IS_BROKEN: 4 } as const;

/**
 * The names in directories, each of which goes by its first block. A directory keeps its blocks until it is
 * removed, so a position stays good. One whose chain is broken still gives up the names before the break.
 */
export class Directories {
  /** By a directory's block, the one way that leads to it; 0 until it is first entered. */
  private readonly ways: Float64Array;
  /** One more than the position of an entry to overlook. */
  private readonly hidden: Int32Array;

  constructor(
    private readonly blocks: Blocks,
    private readonly bitmap: Bitmap,
    private readonly names: NameIndex,
    memory: SharedMemory,
  ) {
    this.ways = memory.float64('directory ways', blocks.count);
    this.hidden = memory.int32('hidden entry', 1);
  }

  /** Shows a read-only volume as if this entry were free. */
  hide(position: number): void {
    this.hidden[0] = position + 1;
  }

  isVisible(position: number): boolean {
    return isNamed(this.blocks.status(position)) && position + 1 !== this.hidden[0];
  }

  find(directory: number, name: string): number | undefined {
    this.index(directory);
    const position = this.indexed(directory, name);
    if (position === undefined) this.checkWhole(directory);
    return position;
  }

  /** The position of the first name after the one at `after`, or of the very first. */
  next(directory: number, after: number | undefined): number | undefined {
    this.index(directory);
    let position = after === undefined ? positionOf(directory, 0) : this.step(directory, after);
    while (position !== undefined && !this.isVisible(position)) position = this.step(directory, position);
    return position;
  }

  /** The subdirectory at `position`. A second way into one is refused, or a walk of the tree might never end. */
  enter(directory: number, position: number): number {
    const child = this.blocks.target(position);
    const way = directory * POSITIONS + position + 1;
    if ((this.ways[child] ||= way) === way) return child;
    throw new DamageError(
      `block ${blockOf(position)} points to the directory at block ${child}, which has another name`,
    );
  }

  /** A free position in the directory, which grows if it has none. */
  vacancy(directory: number): number {
    this.index(directory);
    this.checkWhole(directory);
    if (this.names.note(directory, Note.FREE_SLOTS) === 0) this.grow(directory);
    this.index(directory);
    let position = this.names.note(directory, Note.FREE_HINT);
    for (let left = MAX_DIRECTORY_BLOCKS * ENTRIES_PER_BLOCK; left > 0; left--) {
      if (isNameSlot(position) && isFree(this.blocks.status(position))) {
        this.names.setNote(directory, Note.FREE_HINT, position);
        return position;
      }
      position = this.step(directory, position) ?? positionOf(directory, 0);
    }
    throw new DamageError(`the directory at block ${directory} shares its blocks with something else`);
  }

  /** Writes an entry at a `vacancy`. */
  add(directory: number, position: number, name: string, entry: Entry): void {
    this.blocks.setEntry(position, entry);
    this.added(directory, position, name);
  }

  /** Records an entry that was written at a `vacancy`. */
  added(directory: number, position: number, name: string): void {
    this.adjust(directory, Note.FREE_SLOTS, -1);
    this.names.add(directory, hashName(name), position);
  }

  remove(directory: number, position: number, name: string): void {
    this.leave(position);
    this.blocks.setEntry(position, FREE_ENTRY);
    this.names.remove(directory, hashName(name), position);
    if (!isNameSlot(position)) return;
    this.adjust(directory, Note.FREE_SLOTS, 1);
    if (position < this.names.note(directory, Note.FREE_HINT)) this.names.setNote(directory, Note.FREE_HINT, position);
  }

  respell(directory: number, position: number, oldName: string, name: string, stored: Uint8Array): void {
    this.blocks.setEntry(position, { name: stored });
    this.names.remove(directory, hashName(oldName), position);
    this.names.add(directory, hashName(name), position);
  }

  /** Drops what is known of a directory whose blocks are about to be freed. */
  forget(directory: number): void {
    this.names.forget(directory, Object.keys(Note).length);
    this.ways[directory] = 0;
  }

  /** Adds a block. Should another writer have put a name in the link's slot, that name moves to the new block. */
  grow(directory: number): void {
    const { blocks, names } = this;
    this.index(directory);
    if (names.note(directory, Note.BLOCKS) === MAX_DIRECTORY_BLOCKS) {
      throw new ErrnoError(ENOSPC, `a directory holds at most ${MAX_DIRECTORY_BLOCKS * LAST_SLOT} entries`);
    }
    const link = positionOf(names.note(directory, Note.LAST_BLOCK), LAST_SLOT);
    const displaced = isNamed(blocks.status(link)) ? blocks.name(link) : undefined;
    const content = emptyDirectoryBlock();
    if (displaced !== undefined) Entry.write(content, 0, blocks.entry(link));
    this.leave(link);
    const block = this.bitmap.allOrNothing((take) => {
      const { block } = take(Zone.STRUCTURE, 1);
      blocks.initialise(block, content);
      blocks.setEntry(link, { status: Status.CONTINUED, pointer: block });
      return block;
    });
    names.setNote(directory, Note.LAST_BLOCK, block);
    names.setNote(directory, Note.FREE_HINT, positionOf(block, 0));
    this.adjust(directory, Note.BLOCKS, 1);
    this.adjust(directory, Note.FREE_SLOTS, LAST_SLOT);
    if (displaced === undefined) return;
    names.remove(directory, hashName(displaced), link);
    this.added(directory, positionOf(block, 0), displaced);
  }

  private indexed(directory: number, name: string): number | undefined {
    return this.names.find(directory, hashName(name), (position) =>
      this.isVisible(position) && this.blocks.name(position) === name ? position : undefined,
    );
  }

  /** The entry at `position` is about to go, so what it leads to may be entered another way. */
  private leave(position: number): void {
    if (this.blocks.status(position) === Status.DIRECTORY) this.ways[this.blocks.pointer(position)] = 0;
  }

  private step(directory: number, position: number): number | undefined {
    if (isNameSlot(position)) return position + 1;
    if (blockOf(position) === this.names.note(directory, Note.LAST_BLOCK)) return void this.checkWhole(directory);
    const block = this.blocks.nextBlock(blockOf(position));
    return block === undefined ? undefined : positionOf(block, 0);
  }

  private adjust(directory: number, note: number, change: number): void {
    this.names.setNote(directory, note, this.names.note(directory, note) + change);
  }

  private checkWhole(directory: number): void {
    if (this.names.note(directory, Note.IS_BROKEN)) this.walk(directory, () => {});
  }

  private walk(directory: number, visit: (block: number) => void): void {
    let count = 0;
    for (const block of this.blocks.chain(directory)) {
      if (++count > MAX_DIRECTORY_BLOCKS) {
        throw new DamageError(`the directory at block ${directory} is longer than ${MAX_DIRECTORY_BLOCKS} blocks`);
      }
      visit(block);
    }
  }

  private index(directory: number): void {
    this.names.ensure(directory, () => this.scan(directory));
  }

  private scan(directory: number): void {
    const { blocks, names } = this;
    let freeSlots = 0;
    const damage = untilDamage(() =>
      this.walk(directory, (block) => {
        names.setNote(directory, Note.LAST_BLOCK, block);
        this.adjust(directory, Note.BLOCKS, 1);
        for (const position of positionsIn(block)) {
          const status = blocks.status(position);
          if (isNamed(status)) names.add(directory, hashName(blocks.name(position)), position);
          else if (isFree(status) && isNameSlot(position)) freeSlots++;
        }
      }),
    );
    names.setNote(directory, Note.FREE_SLOTS, freeSlots);
    names.setNote(directory, Note.FREE_HINT, positionOf(directory, 0));
    if (damage) names.setNote(directory, Note.IS_BROKEN, 1);
  }
}

const isNameSlot = (position: number): boolean => position % ENTRIES_PER_BLOCK !== LAST_SLOT;
