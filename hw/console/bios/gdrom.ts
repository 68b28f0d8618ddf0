import { COMMANDS, littleEndian } from '../../gdrom/bios/commands.js';
import type { RegisterBus } from '../../gdrom/bios/packet-port.js';
import { CommandQueue, Progress, QUEUE_CELLS } from '../../gdrom/bios/queue.js';
import { senseKeyOf } from '../../protocol/packets.js';
import { flag, record, word32 } from '../../state/record.js';
import { FAILED, type Guest } from './guest.js';

/** In the RAM that the BIOS keeps for itself. */
const SCRATCH = 0x0c003000;
const WAITS_FOR_INTERRUPT = 1;

const Call = {
  SEND: 0,
  CHECK: 1,
  SERVE: 2,
  INIT: 3,
  DRIVE_STATUS: 4,
  DMA_END: 5,
  DMA_PIECE: 6,
  DMA_PROGRESS: 7,
  ABORT: 8,
  RESET: 9,
  SECTOR_MODE: 10,
  PIO_CALLBACK: 11,
  PIO_PIECE: 12,
  PIO_PROGRESS: 13,
};

/**
 * The routine that hears of each piece of a PIO stream but the last. After that one the stream lingers for a call with
 * nothing left, by which KallistiOS knows to call the routine itself.
 */
const PioCallback = record({ routine: word32, argument: word32, isDue: flag, lingers: flag });

interface Callback {
  routine: number;
  argument: number;
}

/** The BIOS's GD-ROM calls: their numbers and blocks of arguments, over the driver that does the work. */
export class GdRomCalls {
  readonly cells = new Float64Array(QUEUE_CELLS + PioCallback.initial.length);
  private readonly queue: CommandQueue;
  private readonly pio = PioCallback.over(this.cells.subarray(QUEUE_CELLS));
  private callback: Callback | undefined;

  constructor(
    bus: RegisterBus,
    private readonly guest: Guest,
  ) {
    const write: Guest['write'] = (address, bytes) => guest.write(address, bytes);
    this.queue = new CommandQueue({ bus, write, scratch: SCRATCH, cells: this.cells.subarray(0, QUEUE_CELLS) });
  }

  call(number: number, first: number, second: number): number {
    const { queue, pio } = this;
    switch (number) {
      case Call.SEND:
        pio.isDue = pio.lingers = 0;
        return queue.enqueue(first, this.words(second, COMMANDS[first]?.words ?? 0));
      case Call.CHECK:
        return this.check(first, second);
      case Call.SERVE:
        return this.serve();
      case Call.INIT:
      case Call.RESET:
        queue.initialise(number === Call.RESET);
        return 0;
      case Call.DRIVE_STATUS: {
        const { driveState } = queue.port;
        return this.put(first, driveState & 0x0f, driveState & 0xf0);
      }
      case Call.DMA_END:
        queue.port.acknowledgeDma();
        if (first) this.callback = { routine: first, argument: second };
        return 0;
      case Call.PIO_CALLBACK:
        Object.assign(pio, { routine: first, argument: second });
        return 0;
      case Call.DMA_PIECE:
      case Call.PIO_PIECE:
        return this.request(number === Call.DMA_PIECE ? 'dma' : 'pio', first, second);
      case Call.DMA_PROGRESS:
        queue.serve();
        return this.pieceProgress(first, second);
      case Call.PIO_PROGRESS:
        return this.pieceProgress(first, second);
      case Call.ABORT:
        return queue.abort(first) ? 0 : FAILED;
      case Call.SECTOR_MODE:
        return this.sectorMode(first);
      default:
        return FAILED;
    }
  }

  /** The routine of the program's that the last call ends by calling. */
  takeCallback(): Callback | undefined {
    const { callback } = this;
    this.callback = undefined;
    return callback;
  }

  private words(address: number, count: number): number[] {
    return Array.from({ length: count }, (_, index) => this.guest.read32(address + 4 * index));
  }

  private put(address: number, ...words: number[]): 0 {
    this.guest.write(address, littleEndian(words));
    return 0;
  }

  private check(handle: number, address: number): number {
    const { queue } = this;
    const progress = this.pio.lingers && handle === queue.state.handle ? Progress.STREAMING : queue.progressOf(handle);
    const sense = progress === Progress.FAILED ? queue.state.sense : 0;
    const codes = ((sense >> 8) & 0xff) | ((sense & 0xff) << 8);
    const moved = progress === Progress.NOT_FOUND ? 0 : queue.bytesMoved;
    this.put(address, senseKeyOf(sense), codes, moved, progress === Progress.PROCESSING ? WAITS_FOR_INTERRUPT : 0);
    return progress;
  }

  private serve(): number {
    const { queue, pio } = this;
    queue.serve();
    pio.lingers = 0;
    if (!pio.isDue || queue.isMoving) return 0;
    pio.isDue = 0;
    pio.lingers = Number(queue.bytesLeft === 0 && !queue.state.sense);
    if (pio.routine && queue.isStreaming) this.callback = { routine: pio.routine, argument: pio.argument };
    return 0;
  }

  private request(way: 'pio' | 'dma', handle: number, block: number): number {
    const [address, length] = this.words(block, 2);
    if (!this.queue.request(handle, way, address, length)) return FAILED;
    this.pio.isDue = Number(way === 'pio');
    return 0;
  }

  /** 1 and the bytes of the piece that have come, or 0 and the bytes that the stream has left. */
  private pieceProgress(handle: number, address: number): number {
    const { queue } = this;
    const { state } = queue;
    if (handle !== state.handle || !COMMANDS[state.code]?.streams) return FAILED;
    // Told that nothing is left, KallistiOS would start a new stream after the hole and never see the failure.
    if (state.sense) return (this.put(address, queue.bytesLeft), FAILED);
    if (!queue.isMoving) return this.put(address, queue.isStreaming ? queue.bytesLeft : 0);
    this.put(address, queue.bytesMoved - state.pieceStart);
    return 1;
  }

  private sectorMode(address: number): number {
    const [isQuery, part, type, size] = this.words(address, 4);
    if (isQuery) return this.put(address + 4, ...this.queue.sectorMode);
    return this.queue.setSectorMode(part, type, size) ? 0 : FAILED;
  }
}
