// A small ATA driver. It is a generator that says what it has just done, so that the page can step it.
import { Control, Device, Irq, Op, RAM_BASE, Reg, SECTOR_SIZE, Status } from 'dreamdisk/hw';

export const COMMANDS = {
  IDENTIFY: { opcode: Op.IDENTIFY, sectors: 1 },
  'READ SECTORS': { opcode: Op.READ_SECTORS, ext: Op.READ_SECTORS_EXT },
  'WRITE SECTORS': { opcode: Op.WRITE_SECTORS, ext: Op.WRITE_SECTORS_EXT, writes: true },
  'READ DMA': { opcode: Op.READ_DMA, ext: Op.READ_DMA_EXT, dma: true },
  'WRITE DMA': { opcode: Op.WRITE_DMA, ext: Op.WRITE_DMA_EXT, dma: true, writes: true },
  'FLUSH CACHE': { opcode: Op.FLUSH_CACHE, sectors: 0 },
};

const MAIN_RAM_WINDOW = 0x8843407f;

export const hex = (value, digits = 2) => value.toString(16).toUpperCase().padStart(digits, '0');

function* write(bus, name, value, bits = 8) {
  bus[`write${bits}`](Reg[name], value);
  yield `Write ${hex(value, bits / 4)} to ${name}`;
}

function* writeRange(bus, lba, count) {
  yield* write(bus, 'COUNT', count & 0xff);
  yield* write(bus, 'LBA_LOW', lba & 0xff);
  yield* write(bus, 'LBA_MID', (lba >> 8) & 0xff);
  yield* write(bus, 'LBA_HIGH', (lba >> 16) & 0xff);
}

/** Skips from event to event, as an emulator's scheduler would, and returns Status. */
async function* waitWhileBusy(bus) {
  while (bus.read8(Reg.ALT_STATUS) & Status.BSY) {
    await bus.mediaWait;
    const ns = bus.nextEvent();
    if (ns === Infinity) break;
    bus.advance(ns);
    yield `Wait ${ns / 1000} µs`;
  }
  const status = bus.read8(Reg.STATUS);
  yield `Read ${hex(status)} from STATUS`;
  return status;
}

async function* moveByPio(bus, ram, sectors, writes, impatient) {
  const words = new DataView(ram.buffer);
  for (let start = 0; start < sectors * SECTOR_SIZE; start += SECTOR_SIZE) {
    if (!impatient && !((yield* waitWhileBusy(bus)) & Status.DRQ)) return;
    for (let at = start; at < start + SECTOR_SIZE; at += 2) {
      if (writes) bus.write16(Reg.DATA, words.getUint16(at, true));
      else words.setUint16(at, bus.read16(Reg.DATA), true);
    }
    yield writes ? 'Write 256 words to DATA' : 'Read 256 words from DATA';
  }
}

function* startDma(bus, sectors, writes) {
  yield* write(bus, 'ISTNRM', Irq.NRM_DMA_END, 32);
  yield* write(bus, 'GDAPRO', MAIN_RAM_WINDOW, 32);
  yield* write(bus, 'GDSTAR', RAM_BASE, 32);
  yield* write(bus, 'GDLEN', sectors * SECTOR_SIZE, 32);
  yield* write(bus, 'GDDIR', writes ? 0 : 1, 32);
  yield* write(bus, 'GDEN', 1, 32);
  yield* write(bus, 'GDST', 1, 32);
}

/** Runs one command on the buffer at the start of `ram`, and returns a sentence on how it ended. */
export async function* runCommand(bus, ram, { name, lba, count, impatient }) {
  const { opcode, ext, writes, dma, sectors = count } = COMMANDS[name];
  const high = ext ? Math.floor(lba / 2 ** 24) : 0;
  const needsExt = ext && lba + count >= 2 ** 28;
  yield* write(bus, 'DEVICE', Device.SLAVE | Device.LBA | (needsExt ? 0 : high));
  if (needsExt) yield* writeRange(bus, high, count >> 8);
  if (ext) yield* writeRange(bus, lba % 2 ** 24, count);
  yield* write(bus, 'COMMAND', needsExt ? ext : opcode);
  yield* dma ? startDma(bus, sectors, writes) : moveByPio(bus, ram, sectors, writes, impatient);

  const status = yield* waitWhileBusy(bus);
  // After a failure the engine still waits for its data.
  if (bus.read32(Reg.GDST)) yield* write(bus, 'GDEN', 0, 32);
  const cause = bus.mediaError ? `: ${bus.mediaError}` : '';
  if (status & Status.ERR) return `${name} failed with Error ${hex(bus.read8(Reg.ERROR))}${cause}.`;
  if (!(status & Status.DRQ)) return `${name} succeeded.`;
  yield* write(bus, 'DEVICE_CONTROL', Control.SRST);
  yield* write(bus, 'DEVICE_CONTROL', 0);
  yield* waitWhileBusy(bus);
  return `${name} was left with data to move, so the drive was reset.`;
}
