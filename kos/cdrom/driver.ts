import { BiosCommand } from '../../hw/gdrom/bios/commands.js';
import { CommandQueue, Progress, QUEUE_CELLS } from '../../hw/gdrom/bios/queue.js';
import type { G1Bus } from '../../hw/index.js';
import { describeSense, SenseKey, senseKeyOf, TOC_BYTES } from '../../hw/protocol/packets.js';
import { Irq, RAM_BASE, Reg } from '../../hw/protocol/registers.js';
import type { Guard } from '../../threads/guard.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EAGAIN, EBUSY, EFAULT, EINVAL, EIO, ENODEV, ETIMEDOUT } from '../edge/errno.js';
import { G1_ATA_MASTER } from '../g1/constants.js';
import type { Driver } from '../g1/driver.js';
import { ERR_DISC_CHG, ERR_NO_ACTIVE, ERR_NO_DISC, ERR_SYS, ERR_TIMEOUT, TOC_CTRL, TOC_LBA } from './constants.js';
import { TOC_TRACK, type cd_toc_t } from './constants.js';

/** Below the guest heap, where a console has its BIOS. */
const SCRATCH = RAM_BASE + 0x3000;
/** The BIOS's driver takes addresses. A buffer outside guest RAM gets one from its place among the parameters. */
const BUFFER_STRIDE = 2 ** 40;
const DATA_TRACK = 4;

export type Parameter = number | Uint8Array;

/** A failure for which KOS has one of its `ERR_*` codes. */
export class CdromError extends ErrnoError {
  constructor(
    readonly result: number,
    errno: number,
    message: string,
  ) {
    super(errno, message);
  }
}

export interface CdromParts {
  memory: SharedMemory;
  bus: G1Bus;
  hardware: Guard;
  scheduler: Scheduler;
  /** The disk's driver, whose lock on the bus this one shares. */
  disk: Driver;
}

/** The FADs of the data tracks. */
export function dataTracksOf({ entry, first, last }: cd_toc_t): number[] {
  const words = entry.slice(Math.max(0, TOC_TRACK(first) - 1), TOC_TRACK(last));
  return words.filter((word) => TOC_CTRL(word) === DATA_TRACK).map(TOC_LBA);
}

/** Runs the BIOS's GD-ROM commands to their end. Every method but `exclusively` needs the bus. */
export class CdromDriver {
  readonly queue: CommandQueue;
  private buffers: readonly Parameter[] = [];

  constructor(
    private readonly parts: CdromParts,
    name: string,
  ) {
    const cells = parts.memory.float64(name, QUEUE_CELLS);
    const write = (address: number, bytes: Uint8Array): void => this.write(address, bytes);
    this.queue = new CommandQueue({ bus: parts.bus, write, scratch: SCRATCH, cells });
  }

  /** Takes the G1 mutex, and selects the drive. */
  exclusively<Result>(body: () => Result): Result {
    const { disk, hardware } = this.parts;
    let result!: Result;
    disk.withBus(() => {
      hardware.hold(() => {
        disk.taskFile.select(G1_ATA_MASTER);
        // Left by a thread that died, or by a buffer that was too small.
        if (this.queue.isMoving) this.queue.abort(this.queue.state.handle);
      });
      result = body();
    });
    return result;
  }

  status(): { status: number; disc_type: number } {
    const state = this.parts.hardware.hold(() => this.queue.port.driveState);
    return { status: state & 0x0f, disc_type: state & 0xf0 };
  }

  run(code: number, parameters: readonly Parameter[] = [], timeoutNs = Infinity): void {
    const words = parameters.map((value, at) => (typeof value === 'number' ? value : (at + 1) * BUFFER_STRIDE));
    if (this.queue.enqueue(code, words) === 0) throw new ErrnoError(EBUSY, 'a stream is open; call cdrom_stream_stop');
    this.finish(parameters, timeoutNs);
  }

  /** Takes the next piece of the stream, at a physical address by DMA or into a buffer by PIO. */
  request(target: Parameter, length: number): void {
    const { queue } = this;
    if (!queue.isStreaming) throw new CdromError(ERR_NO_ACTIVE, EINVAL, 'no stream is open');
    const [way, address] = typeof target === 'number' ? (['dma', target] as const) : (['pio', BUFFER_STRIDE] as const);
    this.buffers = [target];
    if (!this.parts.hardware.hold(() => queue.request(queue.state.handle, way, address, length))) {
      const unit = way === 'dma' ? 32 : 2;
      throw new ErrnoError(
        EINVAL,
        `a piece is a multiple of ${unit} bytes, up to the ${queue.bytesLeft} that are left`,
      );
    }
    this.finish([target], Infinity);
  }

  readToc(highDensity: boolean): cd_toc_t {
    const words = new Uint32Array(TOC_BYTES / 4);
    this.run(BiosCommand.GETTOC2, [Number(highDensity), new Uint8Array(words.buffer)]);
    const [first, last, leadout_sector] = words.subarray(-3);
    return { entry: Array.from(words.subarray(0, -3)), first, last, leadout_sector };
  }

  private finish(buffers: readonly Parameter[], timeoutNs: number): void {
    const { bus, hardware, scheduler } = this.parts;
    const { queue } = this;
    const end = bus.now + timeoutNs;
    this.buffers = buffers;
    try {
      hardware.hold(() => queue.serve());
      scheduler.step();
      hardware.hold(() => this.wait(end));
    } finally {
      this.buffers = [];
    }
    if (queue.progressOf(queue.state.handle) !== Progress.FAILED) return;
    const { sense } = queue.state;
    const detail = bus.discError === undefined ? '' : `: ${bus.discError}`;
    const message = `the GD-ROM drive reports ${describeSense(sense)}${detail}`;
    if (senseKeyOf(sense) === SenseKey.NOT_READY) throw new CdromError(ERR_NO_DISC, ENODEV, message);
    if (senseKeyOf(sense) === SenseKey.UNIT_ATTENTION) throw new CdromError(ERR_DISC_CHG, EAGAIN, message);
    throw new CdromError(ERR_SYS, EIO, message);
  }

  private wait(end: number): void {
    const { bus } = this.parts;
    const { queue } = this;
    while (queue.isMoving) {
      const { moved } = queue.state;
      const ns = Math.min(bus.nextEvent(), Math.max(0, end - bus.now));
      if (ns < Infinity) bus.advance(ns);
      queue.serve();
      const isStuck = ns === Infinity && queue.state.moved === moved && bus.nextEvent() === Infinity;
      if ((isStuck || bus.now >= end) && queue.abort(queue.state.handle)) {
        throw new CdromError(ERR_TIMEOUT, ETIMEDOUT, 'the GD-ROM drive did not finish in time, and was stopped');
      }
    }
    // The disk's driver, or a program's own, would take these for its.
    bus.write32(Reg.ISTNRM, Irq.NRM_DMA_END);
    bus.write32(Reg.ISTERR, Irq.ERR_ILLEGAL_ADDRESS | Irq.ERR_OVERRUN);
  }

  private write(address: number, bytes: Uint8Array): void {
    const buffer = address < BUFFER_STRIDE ? undefined : this.buffers.at(Math.floor(address / BUFFER_STRIDE) - 1);
    const offset = address % BUFFER_STRIDE;
    if (typeof buffer !== 'object' || offset + bytes.length > buffer.length) {
      throw new ErrnoError(EFAULT, `the command needs a buffer of ${offset + bytes.length} bytes or more`);
    }
    buffer.set(bytes, offset);
  }
}
