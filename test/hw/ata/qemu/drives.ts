// Our disk and QEMU's behind one interface, and one driver for both.
import { Reg, Status, type Media } from '../../../../hw/index.js';
import { rig, type RegisterWrite } from '../../rig.js';
import type { startQemu } from './qtest.js';

export interface Drive {
  send(writes: RegisterWrite[]): unknown;
  read(register: number): Promise<number>;
  readSector(): Promise<Uint8Array>;
  writeSector(bytes: Uint8Array): unknown;
  /** Runs the DMA engine over `bytes` until the command ends. */
  dma(bytes: Uint8Array, toMemory: boolean): unknown;
  /** Waits until BSY is clear, and returns the level of INTRQ. */
  wait(): Promise<boolean>;
}

export function ourDrive(media: Media): Drive {
  const { bus, ram, send, readWords, writeWords, startDma, wait, intrq } = rig({ media });
  return {
    send,
    read: async (register) => bus.read8(register),
    readSector: async () => readWords(256),
    writeSector: writeWords,
    dma(bytes, toMemory) {
      ram.set(bytes);
      startDma(bytes.length, toMemory);
      wait();
      bus.write32(Reg.GDEN, 0);
      bytes.set(ram.subarray(0, bytes.length));
    },
    wait: async () => (wait(), intrq()),
  };
}

const IDE_IRQ = 14;
const DATA_PORT = 0x1f0;
const [BUS_MASTER, REGION_TABLE, BUFFER] = [0xc000, 0x10000, 0x100000];
export const STOP_DMA = `outb ${BUS_MASTER} 0`;
const REGION_BYTES = 0x10000;
export const portOf = (register: number) =>
  register === Reg.ALT_STATUS ? 0x3f6 : DATA_PORT + (register - Reg.DATA) / 4;
const configureIde = (offset: number, value: number) => [`outl 0xcf8 ${0x80000900 + offset}`, `outl 0xcfc ${value}`];

/** The PC's DMA engine takes a table of regions of 64 KiB at most; the top bit marks the last. */
function regionTable(buffer: number, length: number) {
  return Array.from({ length: Math.ceil(length / REGION_BYTES) }, (_, index) => {
    const left = length - index * REGION_BYTES;
    const size = left > REGION_BYTES ? 0 : (left % REGION_BYTES) + 2 ** 31;
    const at = REGION_TABLE + 8 * index;
    return [`writel ${at} ${buffer + index * REGION_BYTES}`, `writel ${at + 4} ${size}`];
  }).flat();
}

export const dmaRequests = (buffer: number, length: number, toMemory: boolean) => [
  ...regionTable(buffer, length),
  `outl ${BUS_MASTER + 4} ${REGION_TABLE}`,
  `outb ${BUS_MASTER} ${toMemory ? 9 : 1}`,
];

export async function qemuDrive({ ask, raised }: ReturnType<typeof startQemu>): Promise<Drive> {
  await ask('irq_intercept_in ioapic', ...configureIde(0x20, BUS_MASTER), ...configureIde(0x04, 0x05));
  const read = async (register: number) => Number((await ask(`inb ${portOf(register)}`))[0]);
  async function waitUntilClear(bits: number) {
    const deadline = Date.now() + 20_000;
    while ((await read(Reg.ALT_STATUS)) & bits) if (Date.now() > deadline) throw new Error("QEMU's disk hangs");
  }
  return {
    read,
    send: (writes) => ask(...writes.map(([register, value]) => `outb ${portOf(register)} ${value}`)),
    async readSector() {
      const words = await ask(...Array(256).fill(`inw ${DATA_PORT}`));
      return new Uint8Array(Uint16Array.from(words, Number).buffer);
    },
    writeSector: (bytes) =>
      ask(...Array.from(new Uint16Array(bytes.slice().buffer), (word) => `outw ${DATA_PORT} ${word}`)),
    async dma(bytes, toMemory) {
      const fill = `b64write ${BUFFER} ${bytes.length} ${Buffer.from(bytes).toString('base64')}`;
      await ask(fill, ...dmaRequests(BUFFER, bytes.length, toMemory));
      await waitUntilClear(Status.BSY | Status.DRQ);
      const [, text] = await ask(STOP_DMA, `b64read ${BUFFER} ${bytes.length}`);
      bytes.set(Buffer.from(text, 'base64'));
    },
    wait: async () => (await waitUntilClear(Status.BSY), raised.has(IDE_IRQ)),
  };
}

/** A command, and its data if it has any: what to write, or room for what is read. */
export interface Command {
  writes: RegisterWrite[];
  protocol?: 'pioIn' | 'pioOut' | 'dmaIn' | 'dmaOut';
  data?: Uint8Array;
}

/** Runs a command, and notes INTRQ and Status before each sector and at the end. */
export async function perform(drive: Drive, { writes, protocol, data: given }: Command) {
  const data = given?.slice() ?? new Uint8Array();
  const stages: { intrq: boolean; status: number }[] = [];
  await drive.send(writes);
  if (protocol === 'dmaIn' || protocol === 'dmaOut') await drive.dma(data, protocol === 'dmaIn');
  for (let at = 0; ; at += 512) {
    const intrq = await drive.wait();
    const status = await drive.read(Reg.STATUS);
    stages.push({ intrq, status });
    if (!(status & Status.DRQ) || at === data.length) {
      return { stages, status, error: status & Status.ERR ? await drive.read(Reg.ERROR) : 0, data };
    }
    if (protocol === 'pioIn') data.set(await drive.readSector(), at);
    else await drive.writeSector(data.subarray(at, at + 512));
  }
}

export async function softReset(drive: Drive) {
  await drive.send([[Reg.DEVICE_CONTROL, 0x04]]);
  await drive.send([[Reg.DEVICE_CONTROL, 0]]);
  await drive.wait();
  await drive.send([[Reg.DEVICE, 0xb0]]);
  await drive.wait();
}

export async function readRegisters(drive: Drive, ...registers: number[]) {
  const values = [];
  for (const register of registers) values.push(await drive.read(register));
  return values;
}
