// QEMU's IDE disk as judge. docs/hardware.md lists the differences that the last test pins down.
import { closeSync, ftruncateSync, mkdtempSync, openSync, readFileSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { AtaError, memoryMedia, Op, Reg, Status } from '../../../../hw/index.js';
import { findTool, needs } from '../../../support/judges.js';
import { chsCommand, lbaCommand, RUNS, same, sectorsOf, stamped, type RegisterWrite } from '../../rig.js';
import { ourDrive, perform, qemuDrive, readRegisters, softReset, type Command, type Drive } from './drives.js';
import { QEMU, startQemu } from './qtest.js';

const SECTORS = 2 ** 32 + 4096;
/** Commands stay inside these stretches, which straddle the address carries and end with the disk. */
const ZONE_SECTORS = 1400;
const ZONES = [0, 2 ** 16 - 700, 2 ** 24 - 700, 2 ** 28 - 1500, 2 ** 28 - 50, 2 ** 32 - 700, SECTORS - ZONE_SECTORS];
const ADDRESS = [Reg.LBA_LOW, Reg.LBA_MID, Reg.LBA_HIGH];

async function startBoth() {
  const folder = mkdtempSync(join(tmpdir(), 'dreamdisk-'));
  const file = openSync(join(folder, 'sparse.img'), 'w+');
  const media = memoryMedia(SECTORS * 512);
  ftruncateSync(file, SECTORS * 512);
  for (const lba of ZONES) {
    media.write(lba, ZONE_SECTORS, stamped(lba, ZONE_SECTORS));
    writeSync(file, stamped(lba, ZONE_SECTORS), 0, ZONE_SECTORS * 512, lba * 512);
  }
  const qemu = startQemu(findTool(QEMU)!, join(folder, 'sparse.img'));
  stop = async () => (await qemu.stop(), closeSync(file), rmSync(folder, { recursive: true }));
  return { ours: ourDrive(media), theirs: await qemuDrive(qemu), media, file };
}

let stop: (() => Promise<void>) | undefined;
let both: Awaited<ReturnType<typeof startBoth>>;
beforeEach(async (context) => {
  needs(context, QEMU);
  both ??= await startBoth();
});
afterAll(() => stop?.());

async function onBoth<Result>(script: (drive: Drive) => Promise<Result>) {
  return [await script(both.ours), await script(both.theirs)];
}

const PROTOCOLS: [Command['protocol'], plain: number[], ext: number[]][] = [
  ['pioIn', [0x20, 0x21, 0xc4], [0x24, 0x29]],
  ['pioOut', [0x30, 0x31, 0xc5], [0x34, 0x39]],
  ['dmaIn', [0xc8, 0xc9], [0x25]],
  ['dmaOut', [0xca, 0xcb], [0x35]],
  [undefined, [0x40, 0x41, 0x70], [0x42]],
];

function transfer(
  opcode: number,
  lba: number,
  count: number,
  salt = 1,
  writes = lbaCommand(opcode, lba, count),
): Command {
  const [protocol] = PROTOCOLS.find(([, ...opcodes]) => opcodes.flat().includes(opcode))!;
  return { writes, protocol, data: stamped(lba, count, salt) };
}

const plain = (opcode: number, count = 0): Command => ({ writes: lbaCommand(opcode, 0, count) });
const feature = (code: number, count = 0): Command => ({
  writes: [[Reg.FEATURES, code], ...lbaCommand(Op.SET_FEATURES, 0, count)],
});

/** What a result means: DSC carries none, and QEMU has only ABRT for a sector that does not exist. */
async function meaning(drive: Drive, command: Command, isPastEnd = false) {
  const { stages, error, data } = await perform(drive, command);
  return {
    stages: stages.map(({ intrq, status }) => `${(status & ~Status.DSC).toString(16)}${intrq ? ' INTRQ' : ''}`),
    error: isPastEnd && error === AtaError.IDNF ? AtaError.ABRT : error,
    data: Buffer.from(data).toString('base64'),
  };
}

type Step = [name: string, run: (drive: Drive) => Promise<unknown>];
const commandStep = (command: Command, isPastEnd = false): Step => [
  command.writes.map(([register, value]) => `${(register & 0xff).toString(16)}=${value.toString(16)}`).join(' '),
  (drive) => meaning(drive, command, isPastEnd),
];

const transfers = fc
  .tuple(fc.constantFrom(...PROTOCOLS), fc.constantFrom(...ZONES), ...Array(5).fill(fc.noBias(fc.nat(99_999))))
  .map(([[protocol, short, ext], zone, ...dice]) => {
    const [pick, size, offset, mode, salt] = dice as number[];
    const isExt = zone + ZONE_SECTORS >= 2 ** 28 || mode % 3 === 0;
    const opcodes = isExt ? ext : short;
    const opcode = opcodes[pick % opcodes.length];
    const count = 1 + (size % (protocol?.startsWith('pio') ? 6 : isExt ? 600 : 256));
    // Half of the commands cross the middle of their zone, where the carry is.
    const lba = zone + (mode % 2 ? offset % (ZONE_SECTORS - count + 1) : ZONE_SECTORS / 2 - (offset % count));
    if (isExt || zone > 2 ** 20 || mode % 3 === 1) return commandStep(transfer(opcode, lba, count, salt));
    const chs = chsCommand(opcode, Math.floor(lba / 1008), Math.floor(lba / 63) % 16, (lba % 63) + 1, count);
    return commandStep(transfer(opcode, lba, count, salt, chs));
  });

const others = fc.oneof(
  fc.constantFrom(0x10, 0xe0, 0xe1, 0xe2, 0xe3, 0xe7, 0xea).map((opcode) => plain(opcode)),
  fc.constantFrom(0x00, 0x08, 0x03, 0x87, 0xa0, 0xa1, 0xb0, 0xc0, 0xf1, 0xfe, 0x55).map((opcode) => plain(opcode, 1)),
  fc.constantFrom(0, 1, 2, 3, 4, 16, 32).map((count) => plain(Op.SET_MULTIPLE_MODE, count)),
  fc.constantFrom(0x02, 0x82, 0x55, 0xaa, 0x66, 0x77).map((code) => feature(code)),
  fc.constantFrom(0x00, 0x0c, 0x20, 0x22, 0x80).map((mode) => feature(0x03, mode)),
);

const pastTheEnd = fc
  .tuple(fc.constantFrom(0x24, 0x25, 0x35), fc.nat(99), fc.integer({ min: 1, max: 9 }))
  .map(([opcode, beyond, count]) => commandStep(transfer(opcode, SECTORS + beyond, count), true));

const readBack = fc
  .array(fc.tuple(fc.constantFrom(Reg.COUNT, ...ADDRESS), fc.nat(255)), { maxLength: 6 })
  .map((writes): Step => [
    `read back ${writes}`,
    async (drive) => {
      await drive.send([...lbaCommand(Op.READ_VERIFY_EXT, 0x123456789abc, 0xdef0).slice(0, -1), ...writes]);
      await drive.send([[Reg.DEVICE_CONTROL, 0x80]]);
      const previous = await readRegisters(drive, Reg.COUNT, ...ADDRESS);
      await drive.send([[Reg.FEATURES, 0]]);
      return [previous, await readRegisters(drive, Reg.COUNT, ...ADDRESS, Reg.DEVICE)];
    },
  ]);

/** QEMU starts with MULTIPLE set, and sets it again at a reset. */
async function startAfresh(drive: Drive) {
  await softReset(drive);
  const signature = await readRegisters(drive, Reg.ERROR, Reg.COUNT, ...ADDRESS, Reg.STATUS);
  return [signature, await meaning(drive, plain(Op.SET_MULTIPLE_MODE, 4))];
}

const resetInMidRead: Step = [
  'reset in mid-read',
  async (drive) => {
    await drive.send(lbaCommand(Op.READ_SECTORS, 7, 3));
    await drive.wait();
    return [await drive.readSector(), await drive.wait(), await startAfresh(drive)];
  },
];

const anyStep = fc.oneof(
  { weight: 24, arbitrary: transfers },
  { weight: 12, arbitrary: others.map((command) => commandStep(command)) },
  { weight: 2, arbitrary: pastTheEnd },
  { weight: 2, arbitrary: readBack },
  { weight: 1, arbitrary: fc.constant(resetInMidRead) },
);

test.each([1, 2])('random commands give the same data, statuses, errors and interrupts (seed %i)', async (seed) => {
  const steps = fc.sample(fc.noBias(anyStep), { seed, numRuns: 1.5 * RUNS });
  for (const [name, run] of [['reset', startAfresh] as Step, ...steps, commandStep(plain(Op.FLUSH_CACHE_EXT))]) {
    const [ours, theirs] = await onBoth(run);
    expect(ours, name).toEqual(theirs);
  }
  const image = new Uint8Array(ZONE_SECTORS * 512);
  for (const lba of ZONES) {
    readSync(both.file, image, 0, image.length, lba * 512);
    expect(same(sectorsOf(both.media, lba, ZONE_SECTORS), image), `the zone at ${lba}`).toBe(true);
  }
});

test('IDENTIFY agrees on the geometry and the capacities', async () => {
  const [ours, theirs] = await onBoth(async (drive) => {
    const { data } = await perform(drive, { ...plain(Op.IDENTIFY), protocol: 'pioIn', data: new Uint8Array(512) });
    return [0, 1, 3, 6, 47, 54, 55, 56, 57, 58, 60, 61, 100, 101, 102, 103].map(
      (word) => new Uint16Array(data.buffer)[word],
    );
  });
  expect(ours).toEqual(theirs);
});

const hex = (values: number[]) => values.map((value) => value.toString(16).padStart(2, '0')).join(' ');

/** Each Status on the way, then Error. */
const outcome = (command: Command) => async (drive: Drive) => {
  const { stages, error } = await perform(drive, command);
  return `${hex(stages.map(({ status }) => status))} / ${hex([error])}`;
};

const after =
  (commands: Command[], ...registers: number[]) =>
  async (drive: Drive) => {
    for (const command of commands) await perform(drive, command);
    return hex(await readRegisters(drive, ...registers));
  };

const chsRead = (opcode: number, sector: number): Command => {
  const writes: RegisterWrite[] = [[Reg.COUNT, 0], ...chsCommand(opcode, 0, 0, sector, 1)];
  return transfer(opcode, 0, 1, 1, writes);
};

/** The name in the manual's table, the experiment, and what it gives here and on QEMU. */
const DIFFERENCES: [string, (drive: Drive) => Promise<string>, string, string][] = [
  ['DSC', outcome(plain(Op.NOP)), '51 / 04', '41 / 04'],
  ['Sector past the end', outcome(transfer(0x24, SECTORS, 1)), '51 / 10', '41 / 04'],
  ['Range that crosses the end', outcome(transfer(0x24, SECTORS - 1, 2)), '51 / 10', '58 41 / 04'],
  ['PIO write past the end', outcome(transfer(0x34, SECTORS, 1)), '51 / 10', '58 41 / 04'],
  ['READ VERIFY and SEEK', outcome(transfer(0x42, SECTORS, 1)), '51 / 10', '50 / 00'],
  ['CHS field out of range', outcome(chsRead(0x20, 64)), '51 / 10', '58 50 / 00'],
  ['EXT without the LBA bit', outcome(chsRead(0x24, 1)), '51 / 04', '58 50 / 00'],
  ['Address after success', after([transfer(0x20, 5, 2)], Reg.LBA_LOW), '06', '07'],
  ['MULTIPLE at power-on', outcome(transfer(0xc4, 5, 1)), '51 / 04', '58 50 / 00'],
  ['Modes and features not advertised', outcome(feature(0x03, 0x40)), '51 / 04', '50 / 00'],
  ['Obsolete and security opcodes', outcome(plain(0xf5)), '51 / 04', '50 / 00'],
  ['READ BUFFER, WRITE BUFFER, SET MAX', outcome({ ...transfer(0x20, 0, 1), ...plain(0xe4) }), '58 50 / 00', '41 / 04'],
  ['Power modes', after([plain(Op.STANDBY_IMMEDIATE), plain(Op.CHECK_POWER_MODE)], Reg.COUNT), '00', 'ff'],
  ['Diagnostic', after([plain(Op.EXECUTE_DEVICE_DIAGNOSTIC)], Reg.LBA_MID, Reg.LBA_HIGH), '14 eb', '00 00'],
  ['Data without DRQ', async (drive) => hex([...(await drive.readSector()).subarray(0, 2)]), 'ff ff', '00 00'],
];

test.each(DIFFERENCES)('deliberately different: %s', async (name, experiment, ours, theirs) => {
  both.ours = ourDrive(both.media);
  expect(await onBoth(async (drive) => (await softReset(drive), experiment(drive)))).toEqual([ours, theirs]);
  expect(readFileSync(new URL('../../../../docs/hardware.md', import.meta.url), 'utf8')).toContain(`| ${name} |`);
});
