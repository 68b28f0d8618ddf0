import * as api from 'dreamdisk';
import {
  EACCES,
  EBUSY,
  EINVAL,
  ENODEV,
  ENOENT,
  ENOTSUP,
  ERANGE,
  EROFS,
  fatVolume,
  O_RDONLY,
  O_WRONLY,
} from 'dreamdisk';
import { expect, test, type TestContext } from 'vitest';
import { AT, imageFrom, mounted } from '../../fs/fat/support.js';
import { noise } from '../../support/dice.js';
import { WIDTHS } from '../../support/volume.js';

const PARTITIONED = `truncate -s 80M i; sfdisk -q i <<< $'2048,8192,1\\n10240,8192,83\\n18432,,c'
  mkfs.fat --offset 2048 i 4096 &> /dev/null; mkfs.fat -F32 -s1 --offset 18432 i 72704 &> /dev/null
  mcopy -i i@@1M x ::first; mcopy -i i@@9M x ::third`;

function served(context: TestContext, script: string) {
  const image = mounted(context, script);
  return { ...image, volume: fatVolume(image.kos, '/v') };
}

test('partitions are counted and mounted where the VFS sees them', (context) => {
  const { kos, text, errnoOf } = imageFrom(context, PARTITIONED);
  const [first, second, third, absent] = [0, 1, 2, 3].map((slot) => fatVolume(kos, slot));
  expect([api.fat_check_device(first), api.fat_get_nbpartition(first)]).toEqual([true, 2]);
  expect(errnoOf(api.fat_check_mount(third))).toBe(ENODEV);
  expect(api.fat_get_type(third)).toBe(api.FS_TYPE_FAT_UNM);
  expect([third, third, first].map(api.fat_mount)).toEqual([true, true, true]);
  expect([api.Is_fat12(first), api.Is_fat16(first), api.Is_fat32(third)]).toEqual([true, false, true]);
  expect(text('/hd2/third')).toBe('hi\n');
  expect(errnoOf(api.fat_mount(second))).toBe(EINVAL);
  expect(errnoOf(api.fat_mount(absent))).toBe(ENODEV);
  for (const path of ['/ram', '/hd2/third']) expect(errnoOf(api.fat_check_mount(fatVolume(kos, path)))).toBe(ENODEV);
});

test('without a drive the device check fails', async () => {
  const kos = api.boot();
  expect([api.fat_check_device(fatVolume(kos)), api.fat_get_nbpartition(fatVolume(kos))]).toEqual([false, 0]);
  await kos.shutdown();
});

test('formatting a partition leaves the others, and a refusal leaves all', (context) => {
  const { kos, names, errnoOf } = imageFrom(context, PARTITIONED);
  kos.mountAll();
  const [first, third] = [fatVolume(kos, 0), fatVolume(kos, '/hd2')];
  const fd = kos.fs_open('/hd2/third', O_RDONLY);
  expect(errnoOf(api.fat_format(third, api.FS_FORMAT_FAT))).toBe(EBUSY);
  kos.fs_close(fd);
  expect(errnoOf(api.fat_format(first, api.FS_FORMAT_FAT32))).toBe(EINVAL);
  expect(errnoOf(api.fat_format(first, 9))).toBe(EINVAL);
  expect(api.fat_format(third, api.FS_FORMAT_FAT)).toBe(true);
  expect([api.Is_fat16(third), names('/hd2'), names('/hd0')]).toEqual([true, [], ['first']]);
});

test.for([
  ['an MBR', 0, 'i@@1M'],
  ['no MBR', api.FS_FORMAT_NOMBR_FLAG, 'i'],
] as const)('a blank disk is formatted with %s', ([, flag, place], context) => {
  const { kos, save, sh } = imageFrom(context, 'truncate -s 64M i');
  expect(api.fat_format(fatVolume(kos), api.FS_FORMAT_FAT32 | flag)).toBe(true);
  save('/hd0/A', 'text');
  expect(api.fat_cache_flush(fatVolume(kos))).toBe(true);
  expect(sh(`mtype -i ${place} ::A`)).toBe('text');
  if (!flag) expect(sh('sfdisk -d i')).toMatch(/start= +2048, size= +129024, type=c/);
});

test.for(WIDTHS)('the label and serial number of %s are read, changed and removed', (type, context) => {
  const { kos, volume, sh, mount, names, errnoOf, finish } = served(context, `${type} -i 1234abcd`);
  expect([api.fat_serialnumber(volume, api.FS_SN_READ), api.fat_entry_label(volume, api.FS_LABEL_READ)]).toEqual([
    0x1234abcd,
    '',
  ]);
  expect(api.fat_serialnumber(volume, api.FS_SN_WRITE, 0xcafe0001)).toBe(true);
  for (const label of ['FIRST', 'GAME SAVES'])
    expect(api.fat_entry_label(volume, api.FS_LABEL_WRITE, label)).toBe(true);
  expect(errnoOf(api.fat_entry_label(volume, api.FS_LABEL_WRITE, 'A*'))).toBe(EINVAL);
  expect(errnoOf(api.fat_serialnumber(volume, api.FS_SN_WRITE, 2 ** 32))).toBe(EINVAL);
  expect([names(), kos.fs_stat('/v/FIRST', 0)]).toEqual([[], null]);
  finish();
  expect(sh('mdir -i i ::')).toMatch(/is GAME SAVES.*CAFE-0001/s);
  mount();
  expect(api.fat_entry_label(volume, api.FS_LABEL_WRITE, '')).toBe(true);
  finish();
  expect(sh('mdir -i i ::')).toMatch(/has no label/);
});

test('free space follows what the VFS writes', (context) => {
  const { volume, save } = served(context, 'fat12');
  const space = () => [api.fat_getfreespace(volume), api.fat_getfreespace_percent(volume)];
  expect(space()).toEqual([2847, 100]);
  save('/v/A', new Uint8Array(1423 * 512));
  expect(space()).toEqual([1424, 50]);
  save('/v/B', new Uint8Array(1423 * 512));
  expect(space()).toEqual([1, 1]);
  save('/v/C', 'x');
  expect(space()).toEqual([0, 0]);
});

test('FSInfo is read and written on FAT32 only', (context) => {
  const { volume, save, unmount, peek } = served(context, 'fat32');
  save('/v/A', 'x');
  expect(api.fat_read_fat32_FSInfo(volume)).toBe(129020);
  expect([2 ** 30, 77].map((count) => api.fat_write_fat32_FSInfo(volume, count))).toEqual([false, true]);
  unmount();
  expect(peek(AT.fat32.info + 488, 4).readUInt32LE()).toBe(77);
  const small = served(context, 'fat16');
  expect([api.fat_read_fat32_FSInfo(small.volume), small.kos.errno]).toEqual([0xffffffff, ENOTSUP]);
});

test.for(WIDTHS)('cluster values of %s are read, judged and written', (type, context) => {
  const { kos, volume, save, errnoOf, finish } = served(context, type);
  save('/v/A', noise(kos.fs_statvfs('/v')!.f_bsize + 1, 1));
  const first = api.fat_get_entry_info(volume, 'A')!.u32_cluster;
  const values = [api.fat_cluster_val(volume, api.FS_CLUST_VAL_READ, first)!, api.fat_cluster_readnext(volume, first)!];
  expect(values[0]).toBe(first + 1);
  const statuses = [...values, api.FS_CLUST_VAL_EOL, values[1] - 8, 0].map((value) =>
    api.fat_checkcluster(volume, value),
  );
  expect(statuses).toEqual([api.FS_CLUS_OK, api.FS_CLUS_END, api.FS_CLUS_END, api.FS_CLUS_BAD, api.FS_CLUS_BAD]);
  expect(errnoOf(api.fat_cluster_val(volume, api.FS_CLUST_VAL_READ, 1e9))).toBe(EINVAL);

  const free = kos.fs_statvfs('/v')!.f_bfree;
  expect(api.fat_cluster_val(volume, api.FS_CLUST_VAL_WRITE, 100, values[1] - 8)).toBe(true);
  expect(kos.fs_statvfs('/v')!.f_bfree).toBe(free - 1);
  expect(kos.fs_load('/v/A')).not.toBeNull();
  api.fat_cluster_val(volume, api.FS_CLUST_VAL_WRITE, first, api.FS_CLUST_VAL_EOL);
  expect(kos.fs_load('/v/A')).toBeNull();
  api.fat_cluster_val(volume, api.FS_CLUST_VAL_WRITE, first, first + 1);
  finish();
});

test('a cluster list gives the sectors of the drive that hold it', (context) => {
  const { kos, save, peek, errnoOf } = imageFrom(context, PARTITIONED);
  const volume = fatVolume(kos, 0);
  api.fat_mount(volume);
  save('/hd0/A', noise(4096, 1));
  save('/hd0/B', 'in between');
  save('/hd0/A', noise(6144, 1).subarray(4096), api.O_APPEND);
  api.fat_cache_flush(volume);
  const u32_addr = api.fat_get_entry_info(volume, '/A')!.u32_cluster;
  const list = (action: number, sector: number) =>
    api.fat_cluster_list(volume, action, true, { u32_addr, u32_size_or_pos: sector });
  for (const [action, sector, count] of [
    [api.FS_CLUST_ACT_SEG, 1, 7],
    [api.FS_CLUST_ACT_SEG, 8, 4],
    [api.FS_CLUST_ACT_ONE, 5, 1],
  ]) {
    const segment = list(action, sector)!;
    expect(peek(segment.u32_addr * 512, segment.u32_size_or_pos * 512)).toEqual(
      noise((sector + count) * 512, 1).subarray(sector * 512),
    );
  }
  expect(errnoOf(list(api.FS_CLUST_ACT_SEG, 12))).toBe(ERANGE);
  const root = api.fat_cluster_list(volume, api.FS_CLUST_ACT_SEG, false, { u32_addr: 0, u32_size_or_pos: 0 })!;
  expect([peek(root.u32_addr * 512, 5).toString(), root.u32_size_or_pos]).toEqual(['FIRST', 32]);

  const free = api.fat_getfreespace(volume);
  expect(list(api.FS_CLUST_ACT_CLR, 3)!.u32_size_or_pos).toBe(8);
  expect(api.fat_getfreespace(volume)).toBe(free + 8);
  expect(errnoOf(list(api.FS_CLUST_ACT_ONE, 4))).toBe(ERANGE);
});

test('names are given and compared, and extensions filtered', (context) => {
  const { volume, errnoOf } = served(context, `fat16; mmd -i i ::Music; mcopy -i i x '::Music/Open Your Heart.wave'`);
  const path = 'music/open your heart.wave';
  expect(api.fat_entry_shortname(volume, path, api.FS_NAME_GET)).toBe('OPENYO~1.WAV');
  expect(api.fat_entry_longname(volume, '/MUSIC/OPENYO~1.WAV', api.FS_NAME_GET)).toBe('Open Your Heart.wave');
  const short = ['openyo~1.wav', 'OP*', 'OPEN', 'OPENYO~1.WAV/more'].map((name) =>
    api.fat_entry_shortname(volume, path, api.FS_NAME_CHECK, name),
  );
  expect(short).toEqual([true, true, false, true]);
  expect(
    [false, true].map((exact) => api.fat_entry_longname(volume, path, api.FS_NAME_CHECK, 'open y*', exact)),
  ).toEqual([true, false]);
  expect(['mp3,w*', 'wave', '*', 'mp3,wa', ''].map((filter) => api.fat_entry_checkext(volume, path, filter))).toEqual([
    true,
    true,
    true,
    false,
    false,
  ]);
  expect(
    [path, 'Music'].map((each) => [api.fat_check_is_file(volume, each), api.fat_entry_is_dir(volume, each)]),
  ).toEqual([
    [true, false],
    [false, true],
  ]);
  expect([0, 0x2f, 0x5c, 0x41].map(api.fat_check_eof_name)).toEqual([true, true, true, false]);
  expect(errnoOf(api.fat_get_entry_info(volume, 'missing'))).toBe(ENOENT);
  expect(errnoOf(api.fat_get_entry_info(volume, '/'))).toBe(EINVAL);
});

test('dates are the ones that stat and mtools show', (context) => {
  const { kos, volume, save, sh, errnoOf, finish } = served(context, 'fat16');
  save('/v/A', '');
  expect(api.fat_get_date(volume, 'A', api.FS_DATE_CREATION)).toBe('2024051712000000');
  api.fat_set_date(volume, 'A', '1998112709304542', api.FS_DATE_CREATION);
  api.fat_set_date(volume, 'A', '1999090923595999', api.FS_DATE_LAST_WRITE);
  expect(api.fat_get_date(volume, 'A', api.FS_DATE_CREATION)).toBe('1998112709304542');
  expect(api.fat_get_date(volume, 'A', api.FS_DATE_LAST_WRITE)).toBe('1999090923595800');
  expect(kos.fs_stat('/v/A', 0)!.st_ctime).toBe(Date.UTC(1998, 10, 27, 9, 30, 45) / 1000);
  for (const date of [
    '1979123100000000',
    '2023022900000000',
    '2024010124000000',
    '2024010100006000',
    '2024',
    'yesterday',
  ]) {
    expect(errnoOf(api.fat_set_date(volume, 'A', date, api.FS_DATE_LAST_WRITE)), date).toBe(EINVAL);
  }
  finish();
  expect(sh('mdir -i i ::')).toMatch(/1999-09-09 +23:59/);
});

test('attributes are set for the VFS and for other tools', (context) => {
  const { kos, volume, sh, errnoOf, finish } = served(context, 'fat16; mcopy -i i x ::A');
  expect(api.fat_get_entry_info(volume, 'A')).toEqual({ u8_attr: api.FS_ATTR_ARCHIVE, u32_cluster: 2, u32_size: 3 });
  expect(api.fat_check_nav_access_file(volume, 'A', true)).toBe(true);
  expect(api.fat_write_entry_file(volume, 'A', { u8_attr: api.FS_ATTR_READ_ONLY | api.FS_ATTR_HIDDEN })).toBe(true);
  expect(errnoOf(api.fat_write_entry_file(volume, 'A', { u8_attr: api.FS_ATTR_DIRECTORY }))).toBe(EINVAL);
  expect(errnoOf(kos.fs_open('/v/A', O_WRONLY))).toBe(EACCES);
  expect(errnoOf(api.fat_check_nav_access_file(volume, 'A', true))).toBe(EACCES);
  finish();
  expect(sh('mattrib -i i ::A').trim()).toMatch(/^HR +::\/A$/);
});

test('a write-protected disk is read, and every change gives EROFS', (context) => {
  const { kos, sh, errnoOf } = imageFrom(context, 'fat32; mcopy -i i x ::A; cp i before', { readOnly: true });
  const volume = fatVolume(kos);
  expect([api.fat_mount(volume), api.fat_read_fat32_FSInfo(volume), api.fat_cache_flush(volume)]).toEqual([
    true,
    129020,
    true,
  ]);
  const changes = [
    () => api.fat_check_nav_access_disk(volume),
    () => api.fat_format(volume, api.FS_FORMAT_DEFAULT),
    () => api.fat_serialnumber(volume, api.FS_SN_WRITE, 1),
    () => api.fat_entry_label(volume, api.FS_LABEL_WRITE, 'NEW'),
    () => api.fat_write_fat32_FSInfo(volume, 1),
    () => api.fat_cluster_val(volume, api.FS_CLUST_VAL_WRITE, 9, 0),
    () => api.fat_cluster_list(volume, api.FS_CLUST_ACT_CLR, true, { u32_addr: 3, u32_size_or_pos: 0 }),
    () => api.fat_write_entry_file(volume, 'A', { u8_attr: 0 }),
    () => api.fat_set_date(volume, 'A', '2000010100000000', api.FS_DATE_CREATION),
  ];
  for (const change of changes) {
    kos.errno = 0;
    expect(errnoOf(change()), String(change)).toBe(EROFS);
  }
  expect(api.fat_check_mount(volume)).toBe(true);
  sh('cmp -n 2000000 i before');
});
