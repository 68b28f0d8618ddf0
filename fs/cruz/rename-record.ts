import { struct, u32be } from '../../kos/blocks/struct.js';
import { type Blocks, untilDamage } from './blocks.js';
import {
  blockOf,
  Entry,
  FREE_ENTRY,
  isNamed,
  LAST_SLOT,
  NAME_BYTES,
  NAME_OFFSET,
  positionOf,
  ROOT_BLOCK,
  Status,
} from './layout.js';

/** The root block's last entry is free or a link, and other readers ignore the name of both. */
export const RECORD_POSITION = positionOf(ROOT_BLOCK, LAST_SLOT);
const RECORD_OFFSET = RECORD_POSITION * Entry.byteLength + NAME_OFFSET;
/** A NUL, so that the name reads as empty, then `MV1`. */
const MAGIC = 0x004d5631;

const StoredRecord = struct(NAME_BYTES, {
  magic: u32be(0),
  /** The moved file's index block, or the moved directory's first block. */
  block: u32be(4),
  fromDirectory: u32be(8),
  fromPosition: u32be(12),
  toDirectory: u32be(16),
  toPosition: u32be(20),
});
export type Move = Omit<ReturnType<typeof StoredRecord.read>, 'magic'>;

/** What is left to do of a move whose new entry is on the disk. */
export interface UnfinishedMove {
  move: Move;
  hasOldEntry: boolean;
  /** The positions of `..` entries that still name the old parent. */
  staleDots: number[];
}

/** Says which of two entries for one file is the old one, in case the power fails while both exist. */
export class RenameRecord {
  constructor(private readonly blocks: Blocks) {}

  /** Nothing else may be waiting for a commit, so that the record goes out before the new entry. */
  write(move: Move): void {
    const { cache } = this.blocks;
    StoredRecord.write(cache.bytes, cache.edit(RECORD_OFFSET), { magic: MAGIC, ...move });
  }

  /** The move must be durably finished. */
  clear(): void {
    if (this.read()) this.blocks.setEntry(RECORD_POSITION, { name: FREE_ENTRY.name });
  }

  /** The record may outlive its move, and other writers do not know it: only what the entries bear out counts. */
  unfinished(): UnfinishedMove | undefined {
    const move = this.read();
    if (!move || move.fromPosition === move.toPosition) return undefined;
    if (!this.holds(move.toDirectory, move.toPosition, move.block)) return undefined;
    const hasOldEntry = this.holds(move.fromDirectory, move.fromPosition, move.block);
    const isDirectory = this.blocks.status(move.toPosition) === Status.DIRECTORY;
    const staleDots = isDirectory ? this.staleDots(move) : [];
    return hasOldEntry || staleDots.length > 0 ? { move, hasOldEntry, staleDots } : undefined;
  }

  /** Finishes any recorded move and drops the record, durably. */
  recover(): void {
    const { blocks } = this;
    const left = this.unfinished();
    if (left) {
      if (left.hasOldEntry) blocks.setEntry(left.move.fromPosition, FREE_ENTRY);
      for (const position of left.staleDots) blocks.setEntry(position, { pointer: left.move.toDirectory });
      blocks.cache.commit();
    }
    this.clear();
    blocks.cache.commit();
  }

  /** For a move of a directory. */
  staleDots({ block, toDirectory }: Move): number[] {
    const stale: number[] = [];
    untilDamage(() => {
      for (const position of this.blocks.withStatus(block, Status.PARENT)) {
        if (this.blocks.pointer(position) !== toDirectory) stale.push(position);
      }
    });
    return stale;
  }

  private read(): Move | undefined {
    const { cache } = this.blocks;
    if (isNamed(this.blocks.status(RECORD_POSITION))) return undefined;
    const record = StoredRecord.read(cache.bytes, cache.peek(RECORD_OFFSET));
    return record.magic === MAGIC && this.blocks.isData(record.block) ? record : undefined;
  }

  private holds(directory: number, position: number, block: number): boolean {
    const { blocks } = this;
    if (directory !== ROOT_BLOCK && !blocks.isData(directory)) return false;
    let isInside = false;
    untilDamage(() => {
      for (const each of blocks.chain(directory)) isInside ||= each === blockOf(position);
    });
    return isInside && isNamed(blocks.status(position)) && blocks.pointer(position) === block;
  }
}
