import { MAX_FAD, ReadFormat, Sense } from '../../protocol/packets.js';
import { DMA_UNIT, Status, wholeDmaUnits } from '../../protocol/registers.js';
import { MAX_DMA_BYTES } from '../../state/layout.js';
import { byte, flag, record, upTo, wide, word32 } from '../../state/record.js';
import { sectorBytesOf } from '../disc/sectors.js';
import { BiosCommand, COMMANDS, type Command, type WriteMemory } from './commands.js';
import { PacketPort, readPacket, type RegisterBus } from './packet-port.js';

/** What a program is told of a command. */
export const Progress = { FAILED: -1, NOT_FOUND: 0, PROCESSING: 1, COMPLETED: 2, STREAMING: 3 } as const;
/** The bytes at `scratch` that a stream's DMA may overwrite. */
export const SCRATCH_BYTES = 2048;

const Stage = {
  Idle: 0,
  Queued: 1,
  ByPio: 2,
  ByDma: 3,
  Streaming: 4,
  PieceQueued: 5,
  Completed: 6,
  Failed: 7,
} as const;
/** A wait that is no longer than this is sat out, and any other left to the next call. */
const BRIEF_NS = 50_000;
const MAX_HANDLE = 0x7fffffff;

const QueueState = record({
  isSetUp: flag,
  /** Every command fails until the program has had the new disc initialised. */
  discChanged: flag,
  format: upTo(byte.max, ReadFormat.DATA),
  handle: word32,
  code: word32,
  parameter0: word32,
  parameter1: word32,
  parameter2: word32,
  parameter3: word32,
  stage: upTo(Stage.Failed),
  sense: word32,
  /** The bytes of a read or a stream that have reached the program. */
  moved: wide,
  // The running read or piece of a stream: where it goes, and how much of its sectors is dropped before and after it.
  address: word32,
  length: wide,
  head: wide,
  tail: wide,
  isPiece: flag,
  /** What `moved` was when the piece was asked for. */
  pieceStart: wide,
});
export const QUEUE_CELLS = QueueState.initial.length;

export interface QueueParts {
  bus: RegisterBus;
  write: WriteMemory;
  /** The physical address of SCRATCH_BYTES of RAM, aligned for DMA. */
  scratch: number;
  /** All the state, so that it can be copied or shared. Zeros stand for the state at power-on. */
  cells: Float64Array;
}

/**
 * The BIOS's GD-ROM driver: one command at a time, which moves on only while `serve` is called. Each piece of a
 * stream is a read of its own, so that between two of them the bus is free for the disk.
 */
export class CommandQueue {
  readonly state: ReturnType<typeof QueueState.over>;
  readonly port: PacketPort;

  constructor(private readonly parts: QueueParts) {
    this.port = new PacketPort(parts.bus);
    this.state = QueueState.over(parts.cells);
    if (parts.cells.every((cell) => cell === 0)) parts.cells.set(QueueState.initial);
  }

  get isMoving(): boolean {
    const { stage } = this.state;
    return stage === Stage.ByPio || stage === Stage.ByDma || stage === Stage.Queued || stage === Stage.PieceQueued;
  }

  /** Whether a stream waits to be given its next buffer. */
  get isStreaming(): boolean {
    return this.state.stage === Stage.Streaming;
  }

  /** Of the read or the stream. */
  get bytesLeft(): number {
    const { parameter1: sectors, format, moved } = this.state;
    return sectors * sectorBytesOf(format) - moved;
  }

  /** The part, the type and the size of a sector. The first two are byte 1 of CD_READ, times 256. */
  get sectorMode(): number[] {
    const { format } = this.state;
    return [(format & ~ReadFormat.TYPE) << 8, (format & ReadFormat.TYPE) << 8, sectorBytesOf(format)];
  }

  /** Refuses a size that those parts do not have, and any change under a running read. */
  setSectorMode(part: number, type: number, sectorSize: number): boolean {
    const format = (part | type) / 256;
    if (format !== (format & 0xfe) || sectorSize === 0 || sectorBytesOf(format) !== sectorSize) return false;
    if (this.isMoving || this.isStreaming) return false;
    this.state.format = format;
    return true;
  }

  get bytesMoved(): number {
    const { stage, moved } = this.state;
    return moved + (stage === Stage.ByDma ? this.port.engineMoved : 0);
  }

  /** Forgets any command, takes the bus back and sets it up. */
  initialise(resetsDrive = false): void {
    const { state, port } = this;
    this.abort(state.handle);
    port.select();
    if (resetsDrive) port.resetDrive();
    port.setUp();
    state.isSetUp = 1;
    state.stage = Stage.Idle;
  }

  /** Returns a handle, or 0 while another command is under way. */
  enqueue(code: number, parameters: readonly number[]): number {
    const { state } = this;
    if (this.isMoving || this.isStreaming) return 0;
    state.code = code;
    state.parameter0 = parameters[0] ?? 0;
    state.parameter1 = parameters[1] ?? 0;
    state.parameter2 = parameters[2] ?? 0;
    state.parameter3 = parameters[3] ?? 0;
    state.stage = Stage.Queued;
    state.sense = state.moved = state.length = state.isPiece = 0;
    return (state.handle = (state.handle % MAX_HANDLE) + 1);
  }

  /** Asks for the next `length` bytes of a stream, and says whether it can have them. */
  request(handle: number, way: 'pio' | 'dma', address: number, length: number): boolean {
    const { state } = this;
    const unit = way === 'dma' ? DMA_UNIT : 2;
    if (handle !== state.handle || !this.isStreaming || this.command?.streams !== way) return false;
    if (length === 0 || length > this.bytesLeft || (length % unit !== 0 && length < this.bytesLeft)) return false;
    Object.assign(state, { address, length, isPiece: 1, pieceStart: state.moved, stage: Stage.PieceQueued });
    this.serve();
    return true;
  }

  /** Success is told once. A failure stays until the next command, as KallistiOS asks twice and believes the second answer. */
  progressOf(handle: number): number {
    const { state } = this;
    if (handle !== state.handle || state.stage === Stage.Idle) return Progress.NOT_FOUND;
    if (this.isMoving) return Progress.PROCESSING;
    if (state.stage !== Stage.Completed) return state.stage === Stage.Failed ? Progress.FAILED : Progress.STREAMING;
    state.stage = Stage.Idle;
    return Progress.COMPLETED;
  }

  abort(handle: number): boolean {
    const { state } = this;
    const { stage } = state;
    if (handle !== state.handle || !(this.isMoving || this.isStreaming)) return false;
    if (stage === Stage.ByPio || stage === Stage.ByDma) this.noteSense(this.port.cancel());
    state.stage = Stage.Idle;
    return true;
  }

  /** Does what can be done without a long wait. */
  serve(): void {
    const { state } = this;
    if (state.stage === Stage.Queued || state.stage === Stage.PieceQueued) this.start();
    if (state.stage === Stage.ByPio) this.servePio();
    else if (state.stage === Stage.ByDma) this.serveDma();
  }

  private get command(): Command | undefined {
    return COMMANDS[this.state.code];
  }

  private get parameters(): number[] {
    const { parameter0, parameter1, parameter2, parameter3 } = this.state;
    return [parameter0, parameter1, parameter2, parameter3];
  }

  private start(): void {
    const { state, port, command } = this;
    if (!command) return this.fail(Sense.UNKNOWN_COMMAND);
    if (!port.isBusFree) return;
    if (!state.isSetUp) port.setUp();
    state.isSetUp = 1;
    if (state.code === BiosCommand.INIT) state.discChanged = 0;
    if (state.discChanged) return this.fail(Sense.DISC_CHANGED);
    if (command.reads) {
      state.address = state.parameter2;
      state.length = this.bytesLeft;
    }
    if (command.reads || state.isPiece) return this.startRead((command.reads ?? command.streams) === 'dma');
    const packet = command.packet!(this.parameters, port);
    if (!packet) return this.endBadly();
    if (!port.send(packet)) return this.fail(Sense.NO_ANSWER);
    state.stage = Stage.ByPio;
  }

  private startRead(byDma: boolean): void {
    const { state, port } = this;
    const { moved, format, parameter0: firstFad } = state;
    const size = sectorBytesOf(format);
    let first = Math.floor(moved / size);
    // The engine can drop only whole units, which an earlier sector may be needed to make up.
    while (byDma && (moved - first * size) % DMA_UNIT !== 0 && first > 0) first--;
    const count = Math.ceil((moved + state.length) / size) - first;
    state.head = moved - first * size;
    state.tail = wholeDmaUnits(count * size) - state.head - wholeDmaUnits(state.length);
    if (firstFad + first + count > MAX_FAD) return this.fail(Sense.OUT_OF_RANGE);
    if (byDma && state.length >= MAX_DMA_BYTES) return this.fail(Sense.BAD_FIELD);
    if (!port.send(readPacket(format, firstFad + first, count), byDma)) return this.fail(Sense.NO_ANSWER);
    state.stage = byDma && count > 0 ? Stage.ByDma : Stage.ByPio;
    if (state.stage !== Stage.ByDma) return;
    // A drive that refuses at once would leave the engine waiting.
    if (!this.discard(state.head) || !(port.awaitReady(BRIEF_NS) & Status.BSY)) return this.endBadly();
    port.startEngine(state.address, wholeDmaUnits(state.length));
  }

  private discard(length: number): boolean {
    for (let left = length; left > 0; left -= SCRATCH_BYTES) {
      if (!this.port.discard(this.parts.scratch, Math.min(left, SCRATCH_BYTES))) return false;
    }
    return true;
  }

  private servePio(): void {
    const { state, port } = this;
    const command = this.command!;
    const status = port.awaitReady(BRIEF_NS);
    if (status & Status.BSY) return;
    if (!(status & Status.DRQ)) return status & Status.ERR || state.length > 0 ? this.endBadly() : this.endWell();
    if (command.data) port.writeWords(command.data(this.parameters));
    else if (command.take) command.take(this.parameters, port.readBlock(), this.parts.write);
    else this.deliver(port.readBlock());
    // One block a call, so that a long read lets interrupts in.
    if (port.isBusFree) this.servePio();
  }

  private deliver(block: Uint8Array): void {
    const { state } = this;
    const wanted = block.subarray(state.head, state.head + state.length);
    if (wanted.length > 0) this.parts.write(state.address, wanted);
    state.head = Math.max(0, state.head - block.length);
    state.address += wanted.length;
    state.length -= wanted.length;
    state.moved += wanted.length;
  }

  private serveDma(): void {
    const { state, port } = this;
    // The drive ends first, so it is asked first.
    const isBusy = !port.isBusFree;
    if (isBusy && port.isEngineRunning) return;
    const moved = Math.min(port.engineMoved, state.length);
    state.moved += moved;
    state.length -= moved;
    if (state.length > 0 || !this.discard(state.tail)) return this.endBadly();
    if (port.awaitReady() & (Status.BSY | Status.ERR)) this.endBadly();
    else this.endWell();
  }

  private endWell(): void {
    this.state.stage = this.command!.streams && this.bytesLeft > 0 ? Stage.Streaming : Stage.Completed;
  }

  private endBadly(): void {
    const { state, port } = this;
    if (state.stage === Stage.ByDma) port.stopEngine();
    const sense = port.isBusFree ? port.takeSense() : port.cancel();
    const waitsForDisc =
      state.code === BiosCommand.INIT && (sense === Sense.SPINNING_UP || sense === Sense.DISC_CHANGED);
    if (sense !== Sense.WAS_RESET && !waitsForDisc) return this.fail(sense);
    state.stage = state.isPiece ? Stage.PieceQueued : Stage.Queued;
    // A program that sleeps until its DMA ends would not call again.
    if (sense !== Sense.SPINNING_UP) this.start();
  }

  private fail(sense: number): void {
    this.noteSense(sense);
    this.state.sense = sense;
    this.state.stage = Stage.Failed;
  }

  private noteSense(sense: number): void {
    if (sense === Sense.DISC_CHANGED) this.state.discChanged = 1;
  }
}
