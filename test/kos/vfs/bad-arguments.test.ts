import { inspect } from 'node:util';
import * as D from 'dreamdisk';
import { expect, test } from 'vitest';
import { dice } from '../../support/dice.js';
import { memoryDevice } from '../../fs/block-devices.js';
import { ramDevice, slotFilesystem } from '../../apis/retro-rocket/drivers.js';
import { writeFile } from '../../support/trees.js';
import { bootOn, textOf } from '../../support/volume.js';
import { EFFORT } from '../../support/workload.js';
import { alphabet } from './handlers.js';

const ROUNDS = 200 * EFFORT;
const ODD_VALUES = [
  ...[NaN, Infinity, -Infinity, -1, -0, 0.5, 3, 4, 999, 1024, 2 ** 31, 2 ** 32 + 3, 2 ** 53, 1e300],
  ...['', '3', '/', '..', '\0', '/vol/\ud800', '/vol/a:b', '/vol/file/x', '/vol/dir', '__proto__', 'file://x/%'],
  ...[`/vol/${'n'.repeat(300)}`, '/a'.repeat(3000)],
  ...[undefined, null, true, 3n, Symbol('odd'), () => 0, [], [3], {}, Object.create(null)],
  ...[new Uint8Array(0), new Uint16Array(4), new ArrayBuffer(4)],
];
const DOCUMENTED = [
  ...[D.EBADF, D.EFAULT, D.EINVAL, D.ENOENT, D.ENOTDIR, D.EISDIR, D.EEXIST, D.ENAMETOOLONG, D.EILSEQ, D.EBUSY],
  ...[D.ENOSYS, D.EMLINK, D.EXDEV, D.EFBIG, D.ENOSPC, D.ENOTEMPTY, D.ENODEV, D.EOVERFLOW, D.EROFS, D.ENOTSUP],
];
const [FILE, DIRECTORY, PATH, NEW] = [3, 4, '/vol/file', '/vol/new'];

/** Sound arguments, and the calls that take them. */
function soundCalls(kos: D.Kernel): [unknown[], string][] {
  const buffer = new Uint8Array(512);
  const bytes = new Uint8Array(140 << 10);
  const device = memoryDevice(kos, { bytes });
  const entry = D.retroRocket(kos).fs_get_file_info(PATH);
  const url = new URL('handlers.ts#nothing', import.meta.url);
  return [
    [[FILE, buffer, 2], 'fs_read fs_write fs_read_async _read _write'],
    [[FILE, 1, 0], 'fs_seek fs_seek64 _lseek fs_ftruncate ftruncate fs_ioctl'],
    [[FILE, D.F_SETFL, 0], 'fs_fcntl fs_tell fs_tell64 _tell _eof fs_total fs_total64 fs_fstat fs_fsync fs_mmap'],
    [[FILE, 9], 'fs_complete fs_dup fs_dup2 fs_get_handle fs_get_handler fs_close _close'],
    [[DIRECTORY], 'fs_readdir fs_rewinddir'],
    [[PATH, 2, 2], 'fs_open _open fs_stat fs_statvfs fs_truncate fs_utime fs_load fs_readlink fs_sync fs_unlink'],
    [[PATH], 'fs_normalize_path fs_get_file_info fs_is_directory fs_delete_file unlink'],
    [[PATH, 9], 'fs_fat_extents fs_fat_defrag'],
    [[FILE, 9], 'fs_fat_expect'],
    [[PATH, NEW, 99], 'fs_rename fs_link fs_symlink fs_copy fs_path_append'],
    [[NEW, 9], 'fs_mkdir mkdir fs_create_file fs_create_directory'],
    [['/vol/dir'], 'fs_chdir fs_get_items fs_rmdir rmdir fs_delete_directory'],
    [[entry, 1, 2, buffer], 'fs_read_file fs_write_file fs_truncate_file'],
    [['a', buffer, 2], 'fs_ramdisk_attach fs_ramdisk_detach fs_romdisk_mount'],
    [
      [device, { type: 'fat12', label: 'A', clusterBytes: 512, serial: 1 }],
      'fs_fat_format fs_fat_check fs_cruz_format fs_cruz_check',
    ],
    [['/more', device, 1], 'fs_fat_mount fs_cruz_mount fs_fat_sync fs_cruz_sync'],
    [['/more'], 'fs_unmount fs_fat_unmount fs_cruz_unmount fs_romdisk_unmount'],
    [[alphabet(kos, '/more'), { position: 0 }, 0], 'nmmgr_handler_add nmmgr_handler_remove fs_open_handle'],
    [[url, 0], 'loadHandler loadBlockDevice loadFilesystem loadStorageDevice'],
    [[ramDevice(kos, { name: 'ram0', bytes })], 'register_storage_device'],
    [[slotFilesystem(kos)], 'register_filesystem'],
    [['ram0', 0, 512, buffer], 'read_storage_device write_storage_device find_storage_device find_filesystem'],
    [['/more', slotFilesystem(kos), 0], 'attach_filesystem'],
    [['/more', 'ram0', 'fat32'], 'filesystem_mount'],
  ];
}

test.for(['fat12', 'cruz'] as const)('on %s, a bad argument gives a result or a documented errno', (kind) => {
  const { kos, remount } = bootOn(kind);
  const api = { ...kos, ...D.retroRocket(kos) } as unknown as Record<string, (...args: unknown[]) => unknown>;
  const roll = dice(kind.length);
  const { pick } = roll;
  /** Replaces a value, or one field of a structure. */
  function spoil(value: unknown): unknown {
    if (Object.getPrototypeOf(value ?? 0) !== Object.prototype || roll(4) === 0) return pick(ODD_VALUES);
    const [key, field] = pick(Object.entries(value as object));
    return { ...(value as object), [key]: spoil(field) };
  }
  function reset() {
    for (let fd = 0; fd < 12; fd++) kos.fs_close(fd);
    for (const path of ['/more', '/', '/vol/dir', `${PATH}/x`]) while (kos.fs_unmount(path) === 0);
    for (const path of [PATH, NEW, '/vol/dir']) if (kos.fs_unlink(path) < 0) kos.fs_rmdir(path);
    kos.fs_chdir('/ram');
    kos.fs_mkdir('/vol/dir');
    kos.fs_write(kos.fs_open(PATH, D.O_RDWR | D.O_CREAT), Buffer.from('text'));
    expect(kos.fs_open('/vol', D.O_DIR)).toBe(DIRECTORY);
  }
  writeFile(kos, 'witness', 'untouched');
  reset();
  const covered = soundCalls(kos).flatMap(([, names]) => names.split(' '));
  const takeArguments = Object.keys(api).filter(
    (name) => /^(fs_|nmmgr_|_[a-z])/.test(name) && !/init|shutdown|getwd/.test(name),
  );
  expect(covered).toEqual(expect.arrayContaining(takeArguments));

  const failures = new Map();
  for (let round = 0; round < ROUNDS; round++) {
    for (const [sound, names] of soundCalls(kos)) {
      for (const name of names.split(' ')) {
        const victim = roll(sound.length);
        const args = sound.with(victim, spoil(sound[victim]));
        const fail = (what: unknown) => failures.set(name, `${inspect(args)}: ${inspect(what)}`);
        kos.errno = 0;
        let result;
        try {
          result = api[name](...args);
        } catch (error) {
          fail(error);
          continue;
        }
        if (kos.errno === 0 && result !== -1) continue;
        if (![-2, -1, 0, null, false].includes(result as null)) fail(result);
        // A device whose own callback is nonsense is a failing device.
        if (!DOCUMENTED.includes(kos.errno) && !(kos.errno === D.EIO && /block device|ram0/.test(kos.lastError)))
          fail(kos.lastError);
      }
    }
    reset();
  }
  expect([...failures]).toEqual([]);
  for (let fd = 0; fd < D.FD_SETSIZE; fd++) kos.fs_close(fd);
  remount();
  expect(textOf(kos, '/vol/witness')).toBe('untouched');
});
