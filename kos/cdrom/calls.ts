import { BiosCommand, COMMANDS } from '../../hw/gdrom/bios/commands.js';
import { DISC_SECTOR_SIZE, MAX_FAD, RAW_SECTOR_SIZE, SectorType } from '../../hw/protocol/packets.js';
import { DMA_UNIT, wholeDmaUnits } from '../../hw/protocol/registers.js';
import { checkBuffer, checkInteger, type Edge, type FailureValues } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL } from '../edge/errno.js';
import type { GuestHeap } from '../memory/guest-heap.js';
import { CD_CDROM_XA, CDDA_SECTORS, CDDA_TRACKS, CDROM_READ_DATA_AREA, CDROM_READ_DEFAULT } from './constants.js';
import { CDROM_READ_WHOLE_SECTOR, ERR_NO_ACTIVE, ERR_OK, ERR_SYS, type cd_toc_t } from './constants.js';
import { CdromError, dataTracksOf, type CdromDriver, type Parameter } from './driver.js';

const DEFAULT = -1;
const MAX_WORD = 0xffffffff;

export const CDROM_FAILURES: FailureValues<CdromCalls> = {
  cdrom_get_status: null,
  cdrom_read_toc: null,
  cdrom_locate_data_track: 0,
};

/** KOS's `cdrom_*` API. Sectors are FADs. A failure gives one of the `ERR_*` codes, and sets `errno` too. */
export class CdromCalls {
  readonly #driver: CdromDriver;
  readonly #heap: GuestHeap;
  readonly #edge: Edge;
  #streamCallback: (() => void) | undefined;

  constructor({ cdrom, heap, edge }: { cdrom: CdromDriver; heap: GuestHeap; edge: Edge }) {
    this.#driver = cdrom;
    this.#heap = heap;
    this.#edge = edge;
  }

  /** The other calls work without it. */
  cdrom_init(): number {
    return this.cdrom_reinit();
  }

  cdrom_shutdown(): number {
    return this.cdrom_stream_stop();
  }

  /** Waits for the disc, accepts a change of it, and goes back to sectors of 2048 bytes. */
  cdrom_reinit(): number {
    return this.cdrom_set_sector_size(DEFAULT);
  }

  cdrom_set_sector_size(size: number): number {
    return this.cdrom_reinit_ex(CDROM_READ_DEFAULT, DEFAULT, size);
  }

  cdrom_reinit_ex(sectorPart: number, trackType: number, sectorSize: number): number {
    return this.#withDrive(() => {
      this.#driver.run(BiosCommand.INIT);
      this.#setDataType(sectorPart, trackType, sectorSize);
    });
  }

  cdrom_change_datatype(sectorPart: number, trackType: number, sectorSize: number): number {
    return this.#withDrive(() => this.#setDataType(sectorPart, trackType, sectorSize));
  }

  cdrom_get_status(): { status: number; disc_type: number } | null {
    return this.#driver.exclusively(() => this.#driver.status());
  }

  cdrom_read_toc(highDensity: number | boolean = false): cd_toc_t | null {
    return this.#driver.exclusively(() => this.#driver.readToc(Boolean(highDensity)));
  }

  /** The FAD of the last data track, or 0. */
  cdrom_locate_data_track(toc: cd_toc_t): number {
    if (!Array.isArray((toc as cd_toc_t | null)?.entry)) throw new ErrnoError(EFAULT, 'pass what cdrom_read_toc gave');
    return dataTracksOf(toc).at(-1) ?? 0;
  }

  cdrom_read_sectors(buffer: Uint8Array, sector: number, count: number): number {
    return this.cdrom_read_sectors_ex(buffer, sector, count, false);
  }

  /** With `dma`, the buffer must come from `memalign(32, …)`. */
  cdrom_read_sectors_ex(buffer: Uint8Array, sector: number, count: number, dma: number | boolean): number {
    return this.cdrom_exec_cmd(dma ? BiosCommand.DMAREAD : BiosCommand.PIOREAD, [sector, count, buffer]);
  }

  cdrom_get_subcode(buffer: Uint8Array, length: number, which: number): number {
    return this.cdrom_exec_cmd(BiosCommand.GETSCD, [which, length, buffer]);
  }

  cdrom_cdda_play(start: number, end: number, repeats: number, mode: number): number {
    return this.#withDrive(() => {
      checkInteger('the mode', mode, CDDA_TRACKS, CDDA_SECTORS);
      this.#run(mode === CDDA_TRACKS ? BiosCommand.PLAY_TRACKS : BiosCommand.PLAY_SECTORS, [start, end, repeats]);
    });
  }

  cdrom_cdda_pause(): number {
    return this.cdrom_exec_cmd(BiosCommand.PAUSE);
  }

  cdrom_cdda_resume(): number {
    return this.cdrom_exec_cmd(BiosCommand.RELEASE);
  }

  cdrom_spin_down(): number {
    return this.cdrom_exec_cmd(BiosCommand.STOP);
  }

  /** Any command of the BIOS. `parameters` are the words of its block, with a buffer for each pointer. */
  cdrom_exec_cmd(command: number, parameters: readonly Parameter[] = []): number {
    return this.cdrom_exec_cmd_timed(command, parameters, 0);
  }

  /** The timeout is in milliseconds of console time, and 0 for none. */
  cdrom_exec_cmd_timed(command: number, parameters: readonly Parameter[], timeout: number): number {
    return this.#withDrive(() =>
      this.#run(command, parameters, checkInteger('the timeout', timeout) * 1e6 || Infinity),
    );
  }

  /** Only a stream outlasts its call. */
  cdrom_abort_cmd(): number {
    return this.#withDrive(() => {
      if (!this.#endStream()) throw new CdromError(ERR_NO_ACTIVE, EINVAL, 'no command is under way');
    });
  }

  cdrom_stream_start(sector: number, count: number, dma: number | boolean): number {
    return this.#withDrive(() => {
      this.#endStream();
      this.#run(dma ? BiosCommand.DMAREAD_STREAM : BiosCommand.PIOREAD_STREAM, [sector, count]);
    });
  }

  /** The piece is there when this returns, so KOS's `block` makes no difference. */
  cdrom_stream_request(buffer: Uint8Array, size: number, _block?: number | boolean): number {
    const result = this.#withDrive(() => {
      const { queue } = this.#driver;
      checkBuffer(buffer, checkInteger('the size', size));
      const byDma = queue.isStreaming && COMMANDS[queue.state.code]?.streams === 'dma';
      this.#driver.request(byDma ? this.#dmaAddress(buffer, size) : buffer, size);
    });
    if (result === ERR_OK) this.#streamCallback?.();
    return result;
  }

  /** The bytes that the stream has left. */
  cdrom_stream_progress(): number {
    const { queue } = this.#driver;
    return this.#driver.exclusively(() => (queue.isStreaming ? queue.bytesLeft : 0));
  }

  /** It is called after each piece that this thread asks for, until the stream is stopped. */
  cdrom_stream_set_callback<Param>(callback: ((param: Param) => void) | null, param?: Param): number {
    if (callback !== null && typeof callback !== 'function') throw new ErrnoError(EFAULT, 'pass a function or null');
    this.#streamCallback = callback ? () => callback(param as Param) : undefined;
    return ERR_OK;
  }

  cdrom_stream_stop(_abortDma?: number | boolean): number {
    this.#streamCallback = undefined;
    return this.#withDrive(() => this.#endStream());
  }

  #withDrive(body: () => unknown): number {
    try {
      this.#driver.exclusively(body);
      return ERR_OK;
    } catch (error) {
      this.#edge.fail(error);
      return error instanceof CdromError ? error.result : ERR_SYS;
    }
  }

  #endStream(): boolean {
    const { queue } = this.#driver;
    return queue.abort(queue.state.handle);
  }

  #run(code: number, parameters: readonly Parameter[], timeoutNs = Infinity): void {
    const command = COMMANDS[checkInteger('the command', code)];
    if (!command) throw new ErrnoError(EINVAL, `the BIOS has no command ${code}`);
    if (!(parameters?.length >= command.words)) throw new ErrnoError(EINVAL, `it takes ${command.words} parameters`);
    const block = Array.from({ length: command.words }, (_, at) => parameters[at]);
    for (const value of block) {
      if (typeof value === 'object') checkBuffer(value);
      else checkInteger('a parameter', value, 0, command.reads || command.streams ? MAX_FAD : MAX_WORD);
    }
    if (command.reads) {
      const [buffer, bytes] = [block[2] as Uint8Array, (block[1] as number) * this.#driver.queue.sectorMode[2]];
      checkBuffer(buffer, bytes);
      if (command.reads === 'dma') block[2] = this.#dmaAddress(buffer, bytes);
    }
    this.#driver.run(code, block, timeoutNs);
  }

  #dmaAddress(buffer: Uint8Array, bytes: number): number {
    const address = this.#heap.addressOf(buffer);
    checkBuffer(buffer, wholeDmaUnits(bytes));
    if (address !== undefined && address % DMA_UNIT === 0) return address;
    throw new ErrnoError(EFAULT, `DMA needs guest RAM aligned to ${DMA_UNIT} bytes: get it from memalign`);
  }

  #setDataType(part: number, type: number, size: number): void {
    const isRaw = size === RAW_SECTOR_SIZE;
    const dataType = this.#driver.status().disc_type === CD_CDROM_XA ? SectorType.FORM_1 : SectorType.MODE_1;
    const isSet = this.#driver.queue.setSectorMode(
      part !== CDROM_READ_DEFAULT ? part : isRaw ? CDROM_READ_WHOLE_SECTOR : CDROM_READ_DATA_AREA,
      type !== DEFAULT ? type : isRaw ? SectorType.ANY : dataType << 8,
      size !== DEFAULT ? size : DISC_SECTOR_SIZE,
    );
    if (!isSet)
      throw new ErrnoError(EINVAL, `that part and type of a sector do not have ${size} bytes, or a stream is open`);
  }
}
