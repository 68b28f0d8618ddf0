import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as api from 'dreamdisk';
import { EBUSY, EFAULT, EIO, ENODEV, EROFS, ERR_DISC_CHG, ERR_NO_DISC, ERR_OK, ERR_SYS, memoryMedia } from 'dreamdisk';
import { expect, test } from 'vitest';
import { audioData, GD_ROM, userData, XA_CD } from '../../hw/gdrom/rig.js';
import { same } from '../../hw/rig.js';
import { noise } from '../../support/dice.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { scratchFolder } from '../../support/scratch.js';
import { readFile } from '../../support/trees.js';

function folderWith(files: Record<string, Uint8Array>) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

test('finds the data track and reads it by PIO and by DMA', () => {
  const kos = bootForTest({ cd: XA_CD });
  const toc = must(kos, kos.cdrom_read_toc(false));
  const fad = kos.cdrom_locate_data_track(toc);
  expect([kos.cdrom_init(), kos.cdrom_get_status(), fad, api.TOC_TRACK(toc.last)]).toEqual([
    ...[ERR_OK, { status: api.CD_STATUS_PAUSED, disc_type: api.CD_CDROM_XA }, 11852, 2],
  ]);
  const [plain, aligned] = [new Uint8Array(40 * 2048), must(kos, kos.memalign(32, 40 * 2048))];
  expect([kos.cdrom_read_sectors(plain, fad, 40), kos.cdrom_read_sectors_ex(aligned, fad + 40, 40, true)]).toEqual([
    0, 0,
  ]);
  expect([same(Buffer.concat([plain, aligned]), userData(11702, 80)), kos.violations()]).toEqual([true, []]);
  expect([kos.cdrom_read_sectors(plain, 150, 1), kos.lastError]).toEqual([
    ERR_SYS,
    expect.stringContaining('wrong type'),
  ]);
  expect([kos.cdrom_set_sector_size(2352), kos.cdrom_read_sectors(plain, 150, 1), plain.slice(0, 2352)]).toEqual([
    0,
    0,
    audioData(0),
  ]);
});

test('refuses buffers that cannot work, and goes on', () => {
  const kos = bootForTest({ cd: GD_ROM });
  const refusals = [
    () => kos.cdrom_read_sectors(new Uint8Array(2047), 150, 1),
    () => kos.cdrom_read_sectors_ex(new Uint8Array(2048), 150, 1, true),
    () => kos.cdrom_get_subcode(new Uint8Array(4), 14, api.CD_SUB_Q_CHANNEL),
    () => kos.cdrom_exec_cmd(19, [0, 0x8c010000]),
  ];
  expect(refusals.map((call) => [call(), kos.errno])).toEqual(Array(4).fill([ERR_SYS, EFAULT]));
  expect([kos.cdrom_read_sectors(new Uint8Array(2048), 150, 1), kos.violations()]).toEqual([ERR_OK, []]);
});

test('plays, pauses and spins down in console time, and gives up after a timeout', () => {
  const kos = bootForTest({ cd: GD_ROM });
  const subcode = Buffer.alloc(14);
  const place = () => (kos.cdrom_get_subcode(subcode, 14, api.CD_SUB_Q_CHANNEL), subcode.readUIntBE(7, 3));
  expect([kos.cdrom_cdda_play(2, 2, 0, api.CDDA_TRACKS), kos.g1.advance(2e9), kos.cdrom_cdda_pause()]).toEqual([
    0,
    undefined,
    0,
  ]);
  kos.g1.advance(2e9);
  expect([place(), kos.cdrom_cdda_resume(), kos.cdrom_get_status()?.status]).toEqual([150, 0, api.CD_STATUS_PLAYING]);
  expect([kos.cdrom_spin_down(), kos.cdrom_exec_cmd_timed(27, [45150], 5), kos.cdrom_reinit()]).toEqual([
    0,
    api.ERR_TIMEOUT,
    0,
  ]);
});

test.each([true, false])('streams (DMA: %s)', (dma) => {
  const kos = bootForTest({ cd: GD_ROM });
  const buffer = must(kos, kos.memalign(32, 4096));
  const left: number[] = [];
  kos.cdrom_stream_start(45150, 2, dma);
  kos.cdrom_stream_set_callback(() => left.push(kos.cdrom_stream_progress()));
  expect([kos.cdrom_stream_request(buffer, 96), kos.cdrom_spin_down(), kos.errno]).toEqual([ERR_OK, ERR_SYS, EBUSY]);
  expect([kos.cdrom_stream_request(buffer.subarray(96), 4000), left, same(buffer, userData(45000, 2))]).toEqual([
    0,
    [4000, 0],
    true,
  ]);
  expect([kos.cdrom_stream_request(buffer, 32), kos.cdrom_abort_cmd()]).toEqual([api.ERR_NO_ACTIVE, api.ERR_NO_ACTIVE]);
});

test('without a disc the calls say so, and there is no /cd', () => {
  const kos = bootForTest();
  expect([kos.cdrom_reinit(), kos.errno, kos.fs_stat('/cd', 0)]).toEqual([ERR_NO_DISC, ENODEV, null]);
});

test('an opened lid fails reads until it is closed, and a bad sector only those that need it', () => {
  const content = noise(100_000);
  const kos = bootForTest({ cd: folderWith({ 'a.bin': content }) });
  const fd = must(kos, kos.fs_open('/cd/a.bin', api.O_RDONLY));
  const buffer = Buffer.alloc(100_000);
  const raw = () => kos.cdrom_read_sectors(buffer, 166, 1);
  kos.g1.inject({ kind: 'lidOpen' });
  expectErrno(kos, kos.fs_read(fd, buffer), ENODEV);
  expectErrno(kos, kos.fs_open('/cd/a.bin', api.O_RDONLY), ENODEV);
  kos.g1.closeLid();
  kos.g1.advance(1e9);
  expect([raw(), raw(), kos.cdrom_reinit(), raw()]).toEqual([ERR_DISC_CHG, ERR_DISC_CHG, ERR_OK, ERR_OK]);
  kos.g1.openLid();
  kos.g1.closeLid();
  expect(readFile(kos, '/cd/A.BIN').equals(content)).toBe(true);

  kos.g1.inject({ kind: 'discUnreadable', lba: 23 });
  expect([kos.fs_read(fd, buffer, 4000), buffer.subarray(0, 4000)]).toEqual([4000, content.subarray(0, 4000)]);
  expectErrno(kos, kos.fs_read(fd, buffer, 4000), EIO);
  expect(kos.lastError).toContain('sector 23 is unreadable');
  expectErrno(kos, kos.fs_open('/cd/a.bin', api.O_WRONLY), EROFS);
  expect(kos.violations()).toEqual([]);
});

test.each([undefined, 1])('threads contend for both drives (seed %s)', (seed) => {
  const names = ['a', 'b', 'c'];
  const cd = folderWith(Object.fromEntries(names.map((name, at) => [name, noise(70 * 1024, at)])));
  const kos = bootForTest({ cd, disk: memoryMedia(1 << 20), seed });
  kos.g1_ata_init();
  const url = new URL('copier.threads.ts', import.meta.url);
  const threads = names.map((name, at) => must(kos, kos.thd_create(0, url, { name, sector: at * 200 })));
  expect([threads.map(kos.thd_join), kos.violations(), kos.stats().busWaits > 0]).toEqual([[0, 0, 0], [], true]);
});
