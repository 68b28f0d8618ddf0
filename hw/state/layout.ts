/**
 * Everything that changes while the bus runs, laid out over one buffer. The order of the fields is free to change.
 * Their names and the numbers in the enumerations are part of the save state format, and are not.
 */
import { DiscState, ENDLESS, MAX_FAD, PACKET_BYTES } from '../protocol/packets.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { added, allAdded, byte, deadline, flag, record, upTo, wide, word32, type RecordType } from './record.js';

export const MAX_SECTORS = 2 ** 48;
export const MAX_COMMAND_SECTORS = 0x10000;
export const MAX_DMA_BYTES = 0x2000000;
export const BUFFER_SECTORS = 128;
export const BUFFER_BYTES = BUFFER_SECTORS * SECTOR_SIZE;
export const MAX_EXTENTS = 256;
export const MAX_BAD_RANGES = 256;
/** Extents and bad ranges are both rows of three numbers. */
export const ROW_CELLS = 3;
/** The longest block of a packet command. */
export const MAX_BYTE_COUNT = 0xfffe;
const DISC_MODE_BYTES = 10;
const OPCODES = 256;

/** What a device is doing. From `Finishing` on it is busy. */
export const Phase = {
  Idle: 0,
  PioIn: 1,
  PioOut: 2,
  Dma: 3,
  Finishing: 4,
  PreparingPioIn: 5,
  PreparingPioOut: 6,
  PreparingDma: 7,
  Diagnosing: 8,
  Resetting: 9,
  Stuck: 10,
} as const;

export const AddressMode = { None: 0, Chs: 1, Lba28: 2, Lba48: 3 } as const;
/** Where the data of a command goes. */
export const Target = { Host: 0, Cache: 1, Medium: 2, TestBuffer: 3 } as const;
export const Power = { Active: 0, Idle: 1, Standby: 2, Asleep: 3 } as const;
/** What the disk will try again once an asynchronous medium has answered. */
export const Awaiting = { Nothing: 0, Start: 1, Data: 2, Block: 3 } as const;
export const BiosCheck = { Running: 0, Passed: 3 } as const;

const sector = upTo(MAX_SECTORS + MAX_COMMAND_SECTORS);
const commandBytes = upTo(MAX_COMMAND_SECTORS * SECTOR_SIZE);
const dmaBytes = upTo(MAX_DMA_BYTES);

/** What a power cut leaves alone: the clock, the counters, injected faults and the drive's stored limit. */
const Lasting = record({
  now: wide,
  /** Of a nanosecond, in units of 2^-32, carried between calls of `advance`. */
  fraction: word32,
  pioBytes: wide,
  dmaBytes: wide,
  violations: wide,
  badRanges: upTo(MAX_BAD_RANGES),
  // Countdowns: the fault strikes when one goes from 1 to 0.
  stuckBusy: wide,
  dmaError: wide,
  dmaOverrun: wide,
  lidOpens: added(wide),
  storedCapacity: sector,
  lidOpen: added(flag),
});

const Bus = record({
  /** The earliest deadline of the two devices, the disc and the DMA engine. */
  deadline,
  selected: flag,
  control: byte,
  /** Set once a misuse of the data port is reported, so that a loop of 256 is one report. */
  dataMisused: flag,
  /** Set once DMA without its set-up has had its remark. */
  dmaRemarked: added(flag),
  biosCheck: upTo(BiosCheck.Passed, BiosCheck.Passed),
  g1rrc: upTo(word32.max, 0x1ff7),
  g1rwc: upTo(word32.max, 0x1ff7),
  g1frc: upTo(word32.max, 0x1ff7),
  g1fwc: upTo(word32.max, 0x1ff7),
  g1crc: upTo(word32.max, 0x0ff7),
  g1cwc: upTo(word32.max, 0x0ff7),
  g1gdrc: upTo(word32.max, 0xffff),
  g1gdwc: upTo(word32.max, 0xffff),
  g1crdyc: upTo(1, 1),
  istnrm: upTo(0x3fffff),
  istext: flag,
  isterr: word32,
  iml2nrm: word32,
  iml2ext: word32,
  iml2err: word32,
  iml4nrm: word32,
  iml4ext: word32,
  iml4err: word32,
  iml6nrm: word32,
  iml6ext: word32,
  iml6err: word32,
});

const Dma = record({
  gdstar: upTo(0x1fffffe0),
  gdlen: upTo(MAX_DMA_BYTES - 1),
  gddir: flag,
  gden: flag,
  gdst: flag,
  gdapro: upTo(0x7f7f, 0x7f00),
  // Latched at the start. `reach` is how much of `length` lies inside the window and in memory.
  address: upTo(0x1fffffe0),
  length: dmaBytes,
  reach: dmaBytes,
  toMemory: flag,
  moved: dmaBytes,
  directionReported: flag,
  /** The device that the transfer is for, plus one; 0 until that is known. */
  owner: added(upTo(2)),
  // A burst is a stretch of time in which data flows at a steady rate. There is none while `burstLength` is 0.
  burstDevice: flag,
  burstStart: wide,
  burstWordNs: word32,
  burstLength: dmaBytes,
  burstDone: dmaBytes,
  deadline,
});

/** One device's copy of the task file, and where it is in its protocol. */
const Unit = record({
  features: byte,
  count: byte,
  lbaLow: byte,
  lbaMid: byte,
  lbaHigh: byte,
  previousCount: byte,
  previousLbaLow: byte,
  previousLbaMid: byte,
  previousLbaHigh: byte,
  device: byte,
  error: byte,
  /** What Status reads while the device is idle. */
  status: byte,
  intrq: flag,
  opcode: byte,
  phase: upTo(Phase.Stuck),
  deadline,
  /** The Error value that the running command will end with. */
  failure: byte,
  // The data port moves the bytes from `cursor` to `blockEnd`.
  cursor: upTo(BUFFER_BYTES),
  blockEnd: upTo(BUFFER_BYTES),
});

/** The disk's settings and its running command. */
const Drive = record({
  capacity: sector,
  heads: upTo(16),
  sectorsPerTrack: byte,
  multiple: upTo(BUFFER_SECTORS),
  /** The selected multiword DMA mode plus one. */
  dmaMode: upTo(3),
  writeCache: flag,
  lookAhead: flag,
  eightBit: flag,
  revertAtReset: flag,
  power: upTo(Power.Asleep),
  headLba: sector,
  extents: upTo(MAX_EXTENTS),
  cachedSectors: word32,

  previousOpcode: byte,
  previousError: byte,
  queuedOpcode: byte,
  addressMode: upTo(AddressMode.Lba48),
  lba: sector,
  sectors: upTo(MAX_COMMAND_SECTORS),
  blockSectors: upTo(BUFFER_SECTORS),
  target: upTo(Target.TestBuffer),
  position: commandBytes,
  // On a read, the buffer holds this range of the command's bytes.
  bufferStart: commandBytes,
  bufferEnd: commandBytes,
  failedLba: sector,
  deviceFault: flag,
  /** Time that the command has used and not yet spent busy. */
  owedNs: wide,
  awaiting: added(upTo(Awaiting.Block)),
});

/** A read that runs on past the last address takes the head a little beyond it. */
const fad = upTo(2 * MAX_FAD);

/** The GD-ROM drive's mechanism and its running packet command. */
const GdRom = record(
  allAdded({
    /** A `DiscState`, never SEEKING. */
    activity: upTo(DiscState.NO_DISC, DiscState.NO_DISC),
    /** When the disc is up to speed, or the music ends. */
    deadline,
    sense: upTo(0x0fffff),
    /** The next read of LBA low gives the signature in place of the state. */
    showsSignature: flag,
    /** Where the head is; while it plays, where it was at `arrival`. */
    fad,
    arrival: wide,
    // The head reached `fad` at `headTime`, and the `buffered` sectors before it need no second pass.
    headTime: wide,
    buffered: byte,
    audio: byte,
    playStart: fad,
    playEnd: fad,
    repeats: upTo(ENDLESS),

    /** The running or last command is the packet in `packet`. */
    hasPacket: flag,
    isDma: flag,
    byteLimit: upTo(MAX_BYTE_COUNT, MAX_BYTE_COUNT),
    /** The bytes of `discBuffer` that belong to the command. */
    filled: upTo(BUFFER_BYTES),
    // What a read has not fetched yet.
    nextFad: fad,
    sectorsLeft: upTo(MAX_FAD),
    format: byte,
    /** The lid has been opened since the packet came. */
    lostDisc: flag,
  }),
);

export const RECORDS = { lasting: Lasting, bus: Bus, dma: Dma, master: Unit, slave: Unit, drive: Drive, gdrom: GdRom };

type ViewOf<Type> = Type extends { over(cells: Float64Array): infer View } ? View : never;
export type LastingState = ViewOf<typeof Lasting>;
export type BusState = ViewOf<typeof Bus>;
export type DmaState = ViewOf<typeof Dma>;
export type UnitState = ViewOf<typeof Unit>;
export type DriveState = ViewOf<typeof Drive>;
export type GdRomState = ViewOf<typeof GdRom>;

const RECORD_CELLS = Object.values(RECORDS).reduce((sum, type) => sum + type.initial.length, 0);
const CELLS = RECORD_CELLS + OPCODES + (MAX_EXTENTS + MAX_BAD_RANGES) * ROW_CELLS;
const CACHE_LINE = 64;
const BYTES_START = Math.ceil((CELLS * Float64Array.BYTES_PER_ELEMENT) / CACHE_LINE) * CACHE_LINE;

export function stateBytes(cacheSectors: number): number {
  return BYTES_START + CACHE_LINE + SECTOR_SIZE + 2 * BUFFER_BYTES + cacheSectors * SECTOR_SIZE;
}

export class State {
  readonly lasting: LastingState;
  readonly bus: BusState;
  readonly dma: DmaState;
  readonly master: UnitState;
  readonly slave: UnitState;
  readonly drive: DriveState;
  readonly gdrom: GdRomState;
  /** How often the disk was sent each opcode. */
  readonly commandCounts: Float64Array;
  readonly extents: Float64Array;
  readonly badRanges: Float64Array;
  /** The sector of READ BUFFER and WRITE BUFFER. */
  readonly testBuffer: Uint8Array;
  readonly buffer: Uint8Array;
  readonly packet: Uint8Array;
  /** The part of the GD-ROM drive's mode page that can be set. */
  readonly discMode: Uint8Array;
  readonly discBuffer: Uint8Array;
  readonly cache: Uint8Array;

  constructor(readonly bytes: Uint8Array) {
    const { buffer: memory, byteOffset } = bytes;
    let offset = byteOffset;
    const cells = (length: number): Float64Array => {
      const view = new Float64Array(memory, offset, length);
      offset += view.byteLength;
      return view;
    };
    const place = <Fields>(type: RecordType<Fields>): ReturnType<typeof type.over> => {
      return type.over(cells(type.initial.length));
    };
    this.lasting = place(Lasting);
    this.bus = place(Bus);
    this.dma = place(Dma);
    this.master = place(Unit);
    this.slave = place(Unit);
    this.drive = place(Drive);
    this.gdrom = place(GdRom);
    this.commandCounts = cells(OPCODES);
    this.extents = cells(MAX_EXTENTS * ROW_CELLS);
    this.badRanges = cells(MAX_BAD_RANGES * ROW_CELLS);
    offset = byteOffset + BYTES_START;
    const take = (length: number): Uint8Array => new Uint8Array(memory, (offset += length) - length, length);
    this.packet = take(CACHE_LINE / 2).subarray(0, PACKET_BYTES);
    this.discMode = take(CACHE_LINE / 2).subarray(0, DISC_MODE_BYTES);
    this.testBuffer = take(SECTOR_SIZE);
    this.buffer = take(BUFFER_BYTES);
    this.discBuffer = take(BUFFER_BYTES);
    this.cache = bytes.subarray(offset - byteOffset);
  }

  get earliestDeadline(): number {
    return Math.min(this.master.deadline, this.slave.deadline, this.dma.deadline, this.gdrom.deadline);
  }

  /** The memory up to the end of what the write cache holds; the rest means nothing. */
  get liveBytes(): Uint8Array {
    return this.bytes.subarray(0, this.bytes.length - this.cache.length + this.drive.cachedSectors * SECTOR_SIZE);
  }

  /** Gives everything that needs power its initial value. */
  clearVolatile(): void {
    for (const name of ['bus', 'dma', 'master', 'slave', 'drive', 'gdrom'] as const) {
      this[name].cells.set(RECORDS[name].initial);
    }
    this.packet.fill(0);
    this.testBuffer.fill(0);
  }
}
