// Notices when the host takes an image away under its writer. An open descriptor goes on accepting writes and
// flushes whatever becomes of the file, so success from the host's calls proves nothing.
import { fstatSync, readSync, statSync } from 'node:fs';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';

/** What a thread needs to watch an image. */
export interface Watched {
  descriptor: number;
  /** Absolute, as the working directory may change. */
  location: string;
  /** The size of a regular file when it was opened. A device has none. */
  fileBytes: number | undefined;
  /** From `watchMemory`. */
  memory: SharedArrayBuffer;
}

const LOSSES = [
  'the file has shrunk since it was opened',
  'another program has emptied or overwritten the file since it was opened',
  'an earlier flush failed, and the host may have dropped what was written before it',
];
export const Loss = { SHRUNK: 1, OVERWRITTEN: 2, FLUSH_FAILED: 3 } as const;
type Loss = (typeof Loss)[keyof typeof Loss];

/**
 * Sectors whose content is known, by which a file that was cut and regrown, or copied over, is told. A cut that
 * took anything of ours took the highest; another disk has another sector 0.
 */
const Witness = { FIRST_SECTOR: 0, HIGHEST: 1, LATEST: 2 } as const;
const WITNESSES = Object.values(Witness);
/** After each witness's sector number come these. */
const State = { LOSS: WITNESSES.length, IS_UNFLUSHED: WITNESSES.length + 1 } as const;
const STATE_BYTES = (State.IS_UNFLUSHED + 1) * Float64Array.BYTES_PER_ELEMENT;
const NONE = -1;
const ZEROS = Buffer.alloc(SECTOR_BYTES);

export function watchMemory(): SharedArrayBuffer {
  const memory = new SharedArrayBuffer(STATE_BYTES + WITNESSES.length * SECTOR_BYTES);
  new Float64Array(memory, 0, WITNESSES.length).fill(NONE);
  return memory;
}

/** Its state is shared by all threads, whose calls to a medium take turns. A loss is never forgotten. */
export class ImageWatch {
  private readonly state: Float64Array;
  private readonly contents: Uint8Array[];
  private readonly found = Buffer.alloc(SECTOR_BYTES);

  constructor(private readonly image: Watched) {
    this.state = new Float64Array(image.memory, 0, State.IS_UNFLUSHED + 1);
    this.contents = WITNESSES.map(
      (index) => new Uint8Array(image.memory, STATE_BYTES + index * SECTOR_BYTES, SECTOR_BYTES),
    );
  }

  fail(loss: Loss): never {
    this.note(loss);
    throw new Error(LOSSES[this.state[State.LOSS] - 1]);
  }

  note(loss: Loss): void {
    this.state[State.LOSS] ||= loss;
  }

  /** What is left of a file that has shrunk can still be read. Zeros in the place of our data cannot. */
  beforeRead(): void {
    if (this.state[State.LOSS] === Loss.OVERWRITTEN) this.fail(Loss.OVERWRITTEN);
  }

  afterRead(lba: number, bytes: Uint8Array): void {
    if (lba === 0 && this.state[Witness.FIRST_SECTOR] === NONE) this.remember(Witness.FIRST_SECTOR, 0, bytes, 0);
  }

  /** Keeps a write from regrowing a file that was cut, or from going into another disk. */
  beforeWrite(lba: number, count: number): void {
    const { state } = this;
    this.checkSize();
    for (const witness of WITNESSES) {
      const isOverwritten = state[witness] >= lba && state[witness] < lba + count;
      const isReplaced = witness === Witness.HIGHEST && state[witness] < lba;
      if (isOverwritten || isReplaced || !state[State.IS_UNFLUSHED]) this.verify(witness);
      // Should the write fail half way, the sector could hold either content.
      if (isOverwritten) state[witness] = NONE;
    }
  }

  afterWrite(lba: number, count: number, bytes: Uint8Array): void {
    if (this.image.fileBytes === undefined) return;
    const { state } = this;
    state[State.IS_UNFLUSHED] = 1;
    if (lba === 0) this.remember(Witness.FIRST_SECTOR, 0, bytes, 0);
    // Zeros prove nothing. Looking at two sectors keeps a long write of them fast.
    const holdsData = (index: number): boolean =>
      ZEROS.compare(bytes, index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES) !== 0;
    const last = count > 0 ? [count - 1, 0].find(holdsData) : undefined;
    if (last === undefined) return;
    this.remember(Witness.LATEST, lba + last, bytes, last);
    if (lba + last > state[Witness.HIGHEST]) this.remember(Witness.HIGHEST, lba + last, bytes, last);
  }

  /** Throws unless the image's path has all that was written. */
  afterFlush(): void {
    const { descriptor, location } = this.image;
    this.checkSize();
    for (const witness of WITNESSES) this.verify(witness);
    const open = fstatSync(descriptor, { bigint: true });
    const named = statSync(location, { bigint: true, throwIfNoEntry: false });
    if (!named) throw new Error(`the file was ${open.nlink ? 'moved or renamed' : 'removed'} while it was open`);
    if (named.dev !== open.dev || named.ino !== open.ino)
      throw new Error('another file has replaced it since it was opened');
    this.state[State.IS_UNFLUSHED] = 0;
  }

  private checkSize(): void {
    const { descriptor, fileBytes } = this.image;
    if (this.state[State.LOSS]) this.fail(this.state[State.LOSS] as Loss);
    // Reading the last byte costs less than a stat.
    if (fileBytes && readSync(descriptor, this.found, 0, 1, fileBytes - 1) === 0) this.fail(Loss.SHRUNK);
  }

  private remember(witness: number, lba: number, bytes: Uint8Array, index: number): void {
    if (this.image.fileBytes === undefined || bytes.length === 0) return;
    this.state[witness] = lba;
    this.contents[witness].set(bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES));
  }

  private verify(witness: number): void {
    const { state, found } = this;
    if (state[witness] === NONE) return;
    readSync(this.image.descriptor, found, 0, SECTOR_BYTES, state[witness] * SECTOR_BYTES);
    if (found.equals(this.contents[witness])) return;
    // Between two mounts a tool such as mtools may edit what was flushed. It leaves sector 0, and leaves no zeros.
    const isEdit = !state[State.IS_UNFLUSHED] && witness !== Witness.FIRST_SECTOR && !found.equals(ZEROS);
    if (!isEdit) this.fail(Loss.OVERWRITTEN);
    this.contents[witness].set(found);
  }
}
