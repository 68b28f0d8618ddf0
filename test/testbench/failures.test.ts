import { existsSync, writeFileSync } from 'node:fs';
import { explore, explorePowerCuts, fsck, runProgram, type Kernel } from 'dreamdisk';
import { expect, test } from 'vitest';
import { benchDisk, digest, failureOf } from '../support/bench.js';
import { bootForTest, must } from '../support/kernel.js';
import { writeFile } from '../support/trees.js';

const FAT_START = 2048;

function breakTheFat(kos: Kernel) {
  writeFile(kos, '/hd0/file', new Uint8Array(9000));
  must(kos, kos.fs_unmount('/hd0'));
  const sector = Buffer.alloc(512);
  must(kos, kos.g1_ata_read_lba(FAT_START, 1, sector));
  must(kos, kos.g1_ata_write_lba(FAT_START + sector.readUInt16LE(14), 1, new Uint8Array(512)));
}

function spin(kos: Kernel) {
  for (;;) kos.thd_pass();
}

const waitForEver = (kos: Kernel) => kos.sem_wait(kos.sem_create(0, 'the gate'));
const readTooEarly = (kos: Kernel) => void kos.g1.read16(0xa05f7080);

test.for([
  ['throw', /^RangeError: boom$/, () => Promise.reject(new RangeError('boom'))],
  ['exit-code', /returned 3/, () => 3],
  ['exit-code', /returned false/, () => false],
  ['deadlock', /thread 1 \(main\) waits for the gate/, waitForEver],
  ['step-limit', /2000 steps/, spin],
  ['violation', /data-without-drq/, readTooEarly],
  ['fsck', /\/hd0: FAT 1 is damaged/, breakTheFat],
] as const)('a run fails by %s: %s', async ([kind, reason, program]) => {
  const { disk } = await benchDisk();
  const failure = await failureOf(explore(program, { disk, seed: 40, stepLimit: 2000, strict: true }));
  expect(failure).toMatchObject({ kind, seed: 40, reason: expect.stringMatching(reason) });
  expect(failure.message).toMatch(/Last steps:\n {2}thread 1 \(main\) +[\d.]+ ms [^]*Replay it with:\n.*seed: 40/);
});

test('free-running, a deadlock is reported in place of a hang', async () => {
  expect(await failureOf(runProgram(waitForEver))).toMatchObject({ kind: 'deadlock', replay: undefined });
});

test('without strict, a violation is a warning, given once', async () => {
  const warnings: string[] = [];
  await explore(readTooEarly, { disk: (await benchDisk()).disk, seeds: 3, onWarning: (text) => warnings.push(text) });
  expect(warnings).toEqual([expect.stringContaining('data-without-drq')]);
});

test('a start seed shifts the range, and each seed gets a fresh disk', async () => {
  const seen: unknown[] = [];
  const program = (kos: Kernel) => void seen.push([kos.seed, kos.fs_mkdir('/hd1/once')]);
  await explore(program, { disk: (await benchDisk()).disk, seed: 100, seeds: 3 });
  expect(seen).toEqual([100, 101, 102].map((seed) => [seed, 0]));
});

test('a failure that the seed does not decide is called so', async () => {
  let runs = 0;
  const failure = await failureOf(explore(() => Number(++runs === 2)));
  expect(failure.message).toMatch(/does not replay: run again, it passed/);
});

test('a drive fault reaches the program as EIO', async () => {
  const program = (kos: Kernel) => must(kos, kos.g1_ata_read_lba(9, 1, new Uint8Array(512)));
  const faults = [{ kind: 'unreadable', lba: 9 }] as const;
  const failure = await failureOf(runProgram(program, { disk: (await benchDisk()).disk, faults, seed: 0 }));
  expect(failure.message).toMatch(/g1_ata_read_lba\(9, 1, 512 bytes\) failed with EIO/);
});

test('the saved image is the disk as the cut left it', async () => {
  const { disk, path } = await benchDisk();
  const before = digest(disk);
  const options = {
    disk,
    recovered: (kos: Kernel) => (kos.fs_stat('/hd0/new', 0) ? 1 : 0),
    saveImage: path('cut.img'),
  };
  await failureOf(explorePowerCuts((kos) => kos.fs_mkdir('/hd0/new'), options));
  expect(digest(disk)).toBe(before);
  const { volumes } = await fsck(path('cut.img'));
  expect(volumes.flatMap(({ problems }) => problems).filter(({ harmless }) => !harmless)).toEqual([]);
  const kos = bootForTest({ disk: path('cut.img') });
  kos.mountAll();
  expect(kos.fs_stat('/hd0/new', 0)).not.toBeNull();
});

test('a long run is cut at a sample of its writes, and says so, and that it has no invariant', async () => {
  const warnings: string[] = [];
  function program(kos: Kernel) {
    for (let lba = 1; lba <= 50; lba++) must(kos, kos.g1_ata_write_lba(lba, 1, new Uint8Array(512).fill(1)));
  }
  const options = { disk: (await benchDisk()).disk, maxCuts: 4, onWarning: (text: string) => warnings.push(text) };
  expect(await explorePowerCuts(program, options)).toMatchObject({ writes: 50, writesCut: 4 });
  expect(warnings).toEqual([expect.stringContaining('no recovered()'), expect.stringContaining('sample')]);
});

test('mistakes in the call are refused before anything runs', async () => {
  const { disk, path } = await benchDisk();
  const program = () => writeFileSync(path('ran'), '');
  await expect(explore(program, { sedes: 5 })).rejects.toThrow(/sedes/);
  await expect(explore(program, { timeLimit: 1 })).rejects.toThrow(/for an ELF/);
  await expect(explore(program, { seeds: 0 })).rejects.toThrow(/seeds/);
  await expect(explore(program, { trace: path('trace.txt') })).rejects.toThrow(/\.json or \.html/);
  await expect(explore(program, { disk, saveImage: disk })).rejects.toThrow(/exists/);
  await expect(explorePowerCuts(program, {})).rejects.toThrow(/need a disk/);
  await expect(runProgram(path('none.js'))).rejects.toThrow(/cannot read the program/);
  await expect(runProgram(disk)).rejects.toThrow(/neither a \.js or \.ts module nor an ELF/);
  expect(existsSync(path('ran'))).toBe(false);
});
