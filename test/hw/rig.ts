import { G1Bus, memoryMedia, Op, RAM_BASE, Reg, Status, type G1BusOptions, type Media } from '../../hw/index.js';

export const MIB = 1 << 20;
/** Scales the random tests, for a longer hunt. */
export const RUNS = Number(process.env.DREAMDISK_PROPERTY_RUNS ?? 100);
export const [IDLE, DATA_READY, BUSY, FAILED] = [0x50, 0x58, 0xd0, 0x51];
export const EXT_OPCODES: number[] = Object.entries(Op).flatMap(([name, op]) => (name.endsWith('_EXT') ? [op] : []));

/** Sectors whose every word depends on its place on the disk and on `salt`. */
export function stamped(lba: number, count: number, salt = 0) {
  const words = new Uint32Array(count * 128);
  const base = (lba % 2 ** 25) * 128 + Math.floor(lba / 2 ** 25) * 7 + salt * 0x1000003;
  for (let index = 0; index < words.length; index++) words[index] = Math.imul(base + index + 1, 0x9e3779b1);
  return new Uint8Array(words.buffer);
}

export const STAMPED_DISK = stamped(0, 2048);

export function sectorsOf(media: Media, lba: number, count: number) {
  const bytes = new Uint8Array(count * 512);
  media.read(lba, count, bytes);
  return bytes;
}

/** Far quicker than toEqual on large arrays. */
export const same = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

/** A medium that lists the calls made to it. */
export function recording(inner: Media) {
  const calls: string[] = [];
  const media: Media = {
    sectors: inner.sectors,
    read: (lba, count, into) => (calls.push(`read ${lba}+${count}`), inner.read(lba, count, into)),
    write: (lba, count, from) => (calls.push(`write ${lba}+${count}`), inner.write(lba, count, from)),
    flush: () => void calls.push('flush'),
  };
  return { media, calls };
}

export type RegisterWrite = [register: number, value: number];

const countAndAddress = (count: number, address: number): RegisterWrite[] => [
  [Reg.COUNT, count & 0xff],
  [Reg.LBA_LOW, address & 0xff],
  [Reg.LBA_MID, (address >> 8) & 0xff],
  [Reg.LBA_HIGH, (address >> 16) & 0xff],
];

/** The writes that select the disk and send it a command. */
export function lbaCommand(opcode: number, lba = 0, count = 0): RegisterWrite[] {
  const high = Math.floor(lba / 2 ** 24);
  const upper: RegisterWrite[] = EXT_OPCODES.includes(opcode)
    ? [[Reg.DEVICE, 0xf0], ...countAndAddress(count >> 8, high)]
    : [[Reg.DEVICE, 0xf0 | (high & 15)]];
  return [...upper, ...countAndAddress(count, lba % 2 ** 24), [Reg.COMMAND, opcode]];
}

export function chsCommand(
  opcode: number,
  cylinder: number,
  head: number,
  sector: number,
  count: number,
): RegisterWrite[] {
  return [[Reg.DEVICE, 0xb0 | head], ...countAndAddress(count, (cylinder << 8) | sector), [Reg.COMMAND, opcode]];
}

/** A bus with a stamped 1 MiB disk selected and main RAM open to DMA, and a small driver that sees only registers. */
export function rig(options: Partial<G1BusOptions> = {}) {
  const ram = options.ram ?? new Uint8Array(MIB);
  const media = 'media' in options ? options.media! : memoryMedia(STAMPED_DISK.slice());
  const rules: string[] = [];
  const bus = new G1Bus({ onViolation: ({ rule }) => rules.push(rule), ...options, ram, media });
  const prepare = () => {
    bus.write32(Reg.GDAPRO, 0x8843407f);
    bus.write8(Reg.DEVICE, 0xf0);
  };
  if (!options.attach) prepare();

  const status = () => bus.read8(Reg.ALT_STATUS);
  const wait = () => (bus.advance(Infinity), status());
  const intrq = () => bus.read32(Reg.ISTEXT) === 1;
  const addressBytes = () => bus.read8(Reg.LBA_LOW) + (bus.read8(Reg.LBA_MID) << 8) + (bus.read8(Reg.LBA_HIGH) << 16);

  const send = (writes: RegisterWrite[]) => writes.forEach(([register, value]) => bus.write8(register, value));
  const issue = (opcode: number, lba = 0, count = 0) => send(lbaCommand(opcode, lba, count));
  const issueChs = (...command: Parameters<typeof chsCommand>) => send(chsCommand(...command));

  /** Runs a command that moves no data, and returns Status and Error. */
  function run(opcode: number, lba = 0, count = 0) {
    issue(opcode, lba, count);
    return result();
  }

  const result = () => [wait(), bus.read8(Reg.ERROR)];

  function readWords(count: number) {
    const words = new Uint16Array(count);
    for (let index = 0; index < count; index++) words[index] = bus.read16(Reg.DATA);
    return new Uint8Array(words.buffer);
  }

  function writeWords(bytes: Uint8Array) {
    for (let at = 0; at < bytes.length; at += 2) bus.write16(Reg.DATA, bytes[at] | (bytes[at + 1] << 8));
  }

  /** Reads sectors for as long as the device offers them. */
  function drain() {
    const sectors = [];
    while (wait() & Status.DRQ) sectors.push(readWords(256));
    return new Uint8Array(Buffer.concat(sectors));
  }

  /** Writes sectors for as long as the device asks for them. */
  function feed(bytes: Uint8Array) {
    for (let at = 0; at < bytes.length && wait() & Status.DRQ; at += 512) writeWords(bytes.subarray(at, at + 512));
    return result();
  }

  function startDma(length: number, toMemory: boolean, address = RAM_BASE) {
    bus.write32(Reg.GDSTAR, address);
    bus.write32(Reg.GDLEN, length);
    bus.write32(Reg.GDDIR, Number(toMemory));
    bus.write32(Reg.GDEN, 1);
    bus.write32(Reg.GDST, 1);
  }

  return {
    ...{ bus, ram, media, rules, prepare, status, wait, result, intrq, send, issue, issueChs, run },
    ...{ readWords, writeWords, drain, feed, startDma },
    dmaEnded: () => (bus.read32(Reg.ISTNRM) & (1 << 14)) !== 0,
    signature: () => [Reg.COUNT, Reg.LBA_LOW, Reg.LBA_MID, Reg.LBA_HIGH].map((register) => bus.read8(register)),
    lba28: () => addressBytes() + (bus.read8(Reg.DEVICE) & 15) * 2 ** 24,
    lba48() {
      const low = addressBytes();
      bus.write8(Reg.DEVICE_CONTROL, 0x80);
      const high = addressBytes();
      bus.write8(Reg.DEVICE_CONTROL, 0);
      return low + high * 2 ** 24;
    },
    reset() {
      bus.write8(Reg.DEVICE_CONTROL, 0x04);
      bus.write8(Reg.DEVICE_CONTROL, 0);
      wait();
    },
    setFeature(feature: number, count = 0) {
      bus.write8(Reg.FEATURES, feature);
      return run(Op.SET_FEATURES, 0, count);
    },
    identify: () => (issue(Op.IDENTIFY), new Uint16Array(drain().buffer)),
    read: (lba: number, count: number, op: number = Op.READ_SECTORS) => (issue(op, lba, count), drain()),
    write: (lba: number, bytes: Uint8Array, op: number = Op.WRITE_SECTORS) => (
      issue(op, lba, bytes.length / 512),
      feed(bytes)
    ),
    readDma(lba: number, count: number, op: number = Op.READ_DMA_EXT) {
      issue(op, lba, count);
      startDma(count * 512, true);
      wait();
      return ram.slice(0, count * 512);
    },
    writeDma(lba: number, bytes: Uint8Array, op: number = Op.WRITE_DMA_EXT) {
      ram.set(bytes);
      issue(op, lba, bytes.length / 512);
      startDma(bytes.length, false);
      return result();
    },
  };
}

export type Rig = ReturnType<typeof rig>;
export const OK = [IDLE, 0];
export const ABORTED = [FAILED, 0x04];
export const NOT_FOUND = [FAILED, 0x10];
export const UNREADABLE = [FAILED, 0x40];
