import { closeSync, ftruncateSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { portOf, qemuDrive, softReset, dmaRequests, STOP_DMA } from '../../hw/ata/qemu/drives.js';
import { QEMU, startQemu } from '../../hw/ata/qemu/qtest.js';
import { findTool, needs } from '../../support/judges.js';
import { Mismatch, replay, type Hardware } from './runner.js';
import { hex, MACHINES, pattern, VECTORS } from './vectors.js';

const WAIT_MS = 20_000;
const DISK = MACHINES.disks.lba48;
const PLAIN = VECTORS.filter(({ file, disk }) => file.startsWith('ata-') && disk === 'lba48');

/** A sparse image with the pattern wherever a case looks, and QEMU's rules for the two bad sectors. */
function makeDisk(folder: string) {
  const [image, rules] = [join(folder, 'sparse.img'), join(folder, 'faults.conf')];
  const file = openSync(image, 'w');
  ftruncateSync(file, hex(DISK.sectors) * 512);
  for (const [, offset, bytes] of JSON.stringify(PLAIN).matchAll(/"pattern":"(\w+)","bytes":(\d+)/g)) {
    writeSync(file, pattern(hex(offset), Number(bytes)), 0, Number(bytes), hex(offset));
  }
  closeSync(file);
  const rule = (type: string, lba: string) =>
    `[inject-error]\nevent = "${type}_aio"\niotype = "${type}"\nsector = "${hex(lba)}"\n`;
  writeFileSync(rules, rule('read', DISK.unreadable) + rule('write', DISK.unwritable));
  return `blkdebug:${rules}:${image}`;
}

async function start() {
  const folder = mkdtempSync(join(tmpdir(), 'dreamdisk-'));
  const qemu = startQemu(findTool(QEMU)!, makeDisk(folder));
  stop = async () => (await qemu.stop(), rmSync(folder, { recursive: true }));
  const { ask } = qemu;
  const drive = await qemuDrive(qemu);
  const width = (bits: number) => (bits === 8 ? 'b' : 'w');
  const inPc = (address: number) => address & 0xffffff;
  let waitStart = 0;
  const hardware: Hardware = {
    read: async (address, bits, times) =>
      (await ask(...Array(times).fill(`in${width(bits)} ${portOf(address)}`))).map(Number),
    write: (address, bits, values) => ask(...values.map((value) => `out${width(bits)} ${portOf(address)} ${value}`)),
    // Its disk takes no time of its own, only that of the host.
    pause: (microseconds) => microseconds > 1 && ask('endianness'),
    idle: (polls) => Date.now() - (waitStart = polls ? waitStart : Date.now()) < WAIT_MS,
    intrq: () => drive.wait(),
    readRam: async (address, length) => Buffer.from((await ask(`b64read ${inPc(address)} ${length}`))[0], 'base64'),
    writeRam: (address, bytes) =>
      ask(`b64write ${inPc(address)} ${bytes.length} ${Buffer.from(bytes).toString('base64')}`),
    dma: (toRam, address, length) => ask(...dmaRequests(inPc(address), length, toRam)),
  };
  return { hardware, reset: async () => (await ask(STOP_DMA), softReset(drive)) };
}

let stop: (() => Promise<void>) | undefined;
let started: ReturnType<typeof start> | undefined;
afterAll(() => stop?.());

test.for(PLAIN.map((vector) => [vector.name, vector] as const))('%s', async ([, vector], context) => {
  needs(context, QEMU);
  const { hardware, reset } = await (started ??= start());
  await reset();
  const replayed = replay(vector, hardware);
  await (vector.differs?.QEMU ? expect(replayed).rejects.toThrow(Mismatch) : replayed);
});
