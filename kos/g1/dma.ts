import type { G1Bus } from '../../hw/index.js';
import { Irq, Reg, SECTOR_SIZE } from '../../hw/protocol/registers.js';
import type { Guard } from '../../threads/guard.js';
import type { Lock } from '../../threads/lock.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { SharedTexts } from '../../threads/shared-text.js';
import { DMA_OWNER } from '../../threads/sync-objects.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EIO } from '../edge/errno.js';
import { describeTransfer, hasFailed, isIdle, TIMEOUT_NS, Transfer, type TaskFile } from './task-file.js';

const DMA_FAULTS = Irq.ERR_ILLEGAL_ADDRESS | Irq.ERR_OVERRUN;
/** As many results as descriptors, each of which may have a read to complete. */
const RESULTS = 1024;
const CAUSE_BYTES = 256;

const Mode = { IDLE: 0, BLOCKING: 1, BACKGROUND: 2 } as const;
const State = {
  MODE: 0,
  WRITE: 1,
  SECTOR: 2,
  ADDRESS: 3,
  REMAINING: 4,
  /** Sectors in the command under way, and the most that one command may take. */
  PIECE: 5,
  PIECE_LIMIT: 6,
  /** When to look at the hardware next, and whether its silence then means a timeout. */
  DUE: 7,
  OVERDUE: 8,
  STARTER: 9,
  STARTED: 10,
  FINISHED: 11,
} as const;

export interface DmaRequest {
  write: boolean;
  sector: number;
  count: number;
  /** Physical, in guest RAM. */
  address: number;
  sectorsPerCommand: number;
}

/**
 * The one DMA transfer under way, chained over several commands if need be. Its state is shared: a
 * background transfer is carried on by whichever thread moves the clock, and frees the bus when it ends.
 */
export class Dma {
  private readonly state: Float64Array;
  /** Why each recent background transfer failed; empty if it did not. */
  private readonly causes: SharedTexts;

  constructor(
    memory: SharedMemory,
    private readonly bus: G1Bus,
    private readonly taskFile: TaskFile,
    private readonly hardware: Guard,
    private readonly busLock: Lock,
    private readonly scheduler: Scheduler,
  ) {
    this.state = memory.float64('dma', Object.keys(State).length);
    this.causes = new SharedTexts(memory, 'dma results', RESULTS, CAUSE_BYTES);
  }

  get inProgress(): boolean {
    return this.state[State.MODE] !== Mode.IDLE;
  }

  /** Runs a whole transfer. The caller holds the bus. */
  transfer(request: DmaRequest): void {
    const { state, hardware, bus } = this;
    try {
      hardware.hold(() => this.begin(request, Mode.BLOCKING));
      while (state[State.REMAINING] > 0) {
        this.scheduler.step();
        hardware.hold(() => {
          do bus.advance(Math.max(0, state[State.DUE] - bus.now));
          while (!this.service());
        });
      }
    } finally {
      state[State.MODE] = Mode.IDLE;
    }
  }

  /** Starts a transfer, passes the caller's hold on the bus to it, and returns its ticket. */
  startInBackground(request: DmaRequest): number {
    const { state } = this;
    return this.hardware.hold(() => {
      this.begin(request, Mode.BACKGROUND);
      state[State.STARTER] = this.scheduler.table.threadId;
      this.busLock.handTo(DMA_OWNER);
      return ++state[State.STARTED];
    });
  }

  hasFinished(ticket: number): boolean {
    return this.hardware.hold(() => this.state[State.FINISHED] >= ticket);
  }

  failureOf(ticket: number): ErrnoError | undefined {
    const cause = this.causes.get(ticket % RESULTS);
    return cause ? new ErrnoError(EIO, cause) : undefined;
  }

  /** Forgets the blocking transfer of a thread that died. */
  abandon(): void {
    this.state[State.MODE] = Mode.IDLE;
  }

  /** Nanoseconds until the background transfer needs attention, or Infinity. */
  nextEvent(): number {
    if (this.state[State.MODE] !== Mode.BACKGROUND) return Infinity;
    return this.hardware.hold(() =>
      this.state[State.MODE] === Mode.BACKGROUND ? Math.max(0, this.state[State.DUE] - this.bus.now) : Infinity,
    );
  }

  /** Moves the clock, stopping wherever the background transfer's interrupt would be taken. */
  advance(ns: number): void {
    const { bus, state } = this;
    this.hardware.hold(() => {
      const end = bus.now + ns;
      while (state[State.MODE] === Mode.BACKGROUND && state[State.DUE] <= Math.max(end, bus.now)) {
        bus.advance(Math.max(0, state[State.DUE] - bus.now));
        this.serviceBackground();
      }
      if (end > bus.now) bus.advance(end - bus.now);
    });
  }

  private begin(request: DmaRequest, mode: number): void {
    const { state } = this;
    state[State.WRITE] = Number(request.write);
    state[State.SECTOR] = request.sector;
    state[State.ADDRESS] = request.address;
    state[State.REMAINING] = request.count;
    state[State.PIECE_LIMIT] = request.sectorsPerCommand;
    // Events that a program's own driver left unacknowledged would pass for ours.
    this.bus.write32(Reg.ISTNRM, Irq.NRM_DMA_END);
    this.bus.write32(Reg.ISTERR, DMA_FAULTS);
    this.startPiece();
    state[State.MODE] = mode;
  }

  private startPiece(): void {
    const { bus, state } = this;
    const write = state[State.WRITE] !== 0;
    const count = (state[State.PIECE] = Math.min(state[State.REMAINING], state[State.PIECE_LIMIT]));
    const opcode = this.taskFile.address(write ? Transfer.DMA_WRITE : Transfer.DMA_READ, state[State.SECTOR], count);
    bus.write32(Reg.GDSTAR, state[State.ADDRESS]);
    bus.write32(Reg.GDLEN, count * SECTOR_SIZE);
    bus.write32(Reg.GDDIR, write ? 0 : 1);
    bus.write32(Reg.GDEN, 1);
    bus.write8(Reg.COMMAND, opcode);
    // A drive that refuses at once would leave the engine waiting for ever.
    if (!isIdle(bus.read8(Reg.ALT_STATUS))) bus.write32(Reg.GDST, 1);
    state[State.DUE] = bus.now;
    state[State.OVERDUE] = 0;
  }

  /** The interrupt handler. Returns true when a command has ended well, after starting the next if any. */
  private service(): boolean {
    const { bus, state, taskFile } = this;
    const due = bus.now + bus.nextEvent();
    const status = bus.read8(Reg.ALT_STATUS);
    if (!isIdle(status)) {
      if (state[State.OVERDUE]) throw taskFile.timeOut();
      if (due === Infinity && bus.read32(Reg.ISTERR) & DMA_FAULTS) {
        // The engine has stopped, and the drive would wait for it for ever.
        taskFile.reset();
        bus.write32(Reg.ISTERR, DMA_FAULTS);
        throw new ErrnoError(EIO, 'the DMA engine reports an overrun or an illegal address');
      }
      state[State.OVERDUE] = Number(due - bus.now > TIMEOUT_NS);
      state[State.DUE] = Math.min(due, bus.now + TIMEOUT_NS);
      return false;
    }
    // The result is taken while the disk is still selected, and the drive ends no later than the engine.
    bus.read8(Reg.STATUS);
    if (hasFailed(status) || !(bus.read32(Reg.ISTNRM) & Irq.NRM_DMA_END)) {
      bus.write32(Reg.GDEN, 0);
      throw taskFile.failure(describeTransfer(state[State.WRITE] !== 0, state[State.SECTOR], state[State.PIECE]));
    }
    bus.write32(Reg.ISTNRM, Irq.NRM_DMA_END);
    state[State.SECTOR] += state[State.PIECE];
    state[State.ADDRESS] += state[State.PIECE] * SECTOR_SIZE;
    state[State.REMAINING] -= state[State.PIECE];
    if (state[State.REMAINING] > 0) this.startPiece();
    return true;
  }

  private serviceBackground(): void {
    const { state } = this;
    let cause = '';
    try {
      this.service();
      if (state[State.REMAINING] > 0) return;
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      cause = error.message;
    }
    this.causes.set(state[State.STARTED] % RESULTS, cause);
    state[State.FINISHED] = state[State.STARTED];
    state[State.MODE] = Mode.IDLE;
    this.taskFile.reselectMaster();
    this.scheduler.interrupt(state[State.STARTER]);
    this.busLock.release();
  }
}
