import { statSync } from 'node:fs';
import { EINVAL } from 'dreamdisk';
import { expect, test } from 'vitest';
import { detectType, readGeometry } from '../../../fs/fat/boot-sector.js';
import { chooseLayout } from '../../../fs/fat/layout.js';
import { makeVolume } from '../../../fs/fat/make-volume.js';
import { dice } from '../../support/dice.js';
import { machine, spiedVolume, SpyMedia, WIDTHS } from '../../support/volume.js';
import { imageFrom } from './support.js';

test.for([
  ['64K', {}, 12, 512],
  ['1440K', {}, 12, 512],
  ['15M', {}, 12, 4096],
  ['16M', {}, 16, 2048],
  ['500M', {}, 16, 8192],
  ['512M', {}, 32, 4096],
  ['40G', {}, 32, 32768],
  ['34M', { type: 'fat32' }, 32, 512],
  ['3M', { type: 'fat16' }, 16, 512],
  ['200M', { type: 'fat12' }, 12, 65536],
  ['100M', { clusterBytes: 512 }, 32, 512],
] as const)('%s with %j becomes FAT%i with %i-byte clusters', ([size, options, bits, clusterBytes], context) => {
  const { kos, ok, device, sh, mount, text, finish } = imageFrom(context, `truncate -s ${size} i`);
  ok(kos.fs_fat_format(device(), { ...options, label: 'MY DISK', serial: 0x1234abcd }));
  expect(sh('fsck.fat -nv i')).toMatch(new RegExp(` ${clusterBytes} bytes per cluster.* ${bits} bit entries`, 's'));
  expect(sh('unset MTOOLS_SKIP_CHECK; mcopy -i i x ::; mdir -i i ::')).toMatch(/is MY DISK.*1234-ABCD/s);
  mount();
  expect(text('/v/x')).toBe('hi\n');
  finish();
});

test('every size gets a volume that reads back as the type chosen, with a FAT for all its clusters', () => {
  const roll = dice(1);
  for (let round = 0; round < 300; round++) {
    const sectors = Math.floor(2 ** (6 + roll(1400) / 100));
    const { type, clusters } = chooseLayout(sectors);
    let boot = new Uint8Array();
    const write = (sector: number, from: Uint8Array) => void (sector === 0 && (boot = from.slice()));
    makeVolume({ sectors, firstSector: 0, read() {}, write, flush() {} }, { now: () => 0, utc: true });
    expect([detectType(boot), readGeometry(boot, sectors).presentEnd - 2], `${sectors} sectors`).toEqual([
      type,
      clusters,
    ]);
  }
});

test.for([
  [32 * 2048, { type: 'fat32' }, /too small for fat32: it needs 65525 clusters/],
  [2048, { type: 'fat16' }, /too small for fat16/],
  [300 * 2048, { type: 'fat12' }, /too large for fat12/],
  [100 * 2048, { type: 'fat16', clusterBytes: 512 }, /too large for fat16.* of 512 bytes/],
  [16, {}, /too small for fat12/],
  [2 ** 32 + 1, {}, /ends at 2 TiB/],
  [2048, { type: 'exfat' }, /one of fat12, fat16, fat32/],
  [2048, { clusterBytes: 3000 }, /power of two/],
  [2048, { label: 'TWELVE CHARS' }, /longer than 11/],
  [2048, { label: 'A/B' }, /contains "\/"/],
  [2048, { label: '日本' }, /code page 437/],
  [2048, { serial: -1 }, /32 bits/],
] as const)('%i sectors with %j are refused before anything is written', ([sectors, options, cause]) => {
  const media = new SpyMedia(sectors);
  const { kos, device, errnoOf } = machine({ disk: media });
  expect(errnoOf(kos.fs_fat_format(device(), options as object))).toBe(EINVAL);
  expect(kos.lastError).toMatch(cause);
  expect(media.content.size).toBe(0);
});

test('a fixed time gives identical bytes', () => {
  expect(spiedVolume('fat32').media.content).toEqual(spiedVolume('fat32').media.content);
});

test.for(WIDTHS)('nothing of an earlier content shows through a new %s volume', (type, context) => {
  const { kos, ok, device, mount, names, finish } = imageFrom(context, 'seq 400000 > i; truncate -s 40M i');
  ok(kos.fs_fat_format(device(), { type }));
  mount();
  expect(names()).toEqual([]);
  finish();
});

test('a partition records where it starts', (context) => {
  const { kos, ok, peek } = imageFrom(context, 'truncate -s 8M i');
  ok(kos.fs_fat_format(kos.g1_ata_blockdev_for_range(2048, 8192, 1)!));
  expect(peek(2048 * 512 + 28, 4).readUInt32LE()).toBe(2048);
});

test('2 TiB stay sparse, and their last clusters hold data', (context) => {
  const { kos, ok, device, mount, unmount, save, sh, path, check } = imageFrom(context, 'truncate -s 2T i');
  ok(kos.fs_fat_format(device()));
  expect(statSync(path).blocks * 512).toBeLessThan(1 << 20);
  sh(`poke ${512 + 492} '\\x00\\xbf\\xff\\x03'`);
  mount();
  save('/v/far', 'away');
  unmount();
  expect(sh('mshowfat -i i ::far; mtype -i i ::far')).toBe(`::/far <${0x03ffbf00}>\naway`);
  expect(check()).toEqual([]);
});
