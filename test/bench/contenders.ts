import { closeSync, fdatasyncSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { boot, O_CREAT, O_RDONLY, O_WRONLY, SEEK_SET } from 'dreamdisk';
import * as FatFs from 'js-fatfs';

/** A mounted volume with one open file at a time. Every failure throws. */
export interface Files {
  open(path: string, create: boolean): void;
  read(into: Uint8Array): void;
  write(from: Uint8Array): void;
  seek(position: number): void;
  close(): void;
  mkdir(path: string): void;
  unlink(path: string): void;
  unmount(): unknown;
}

export type Mount = (image: string) => Files;

export const mountOurs: Mount = (image) => {
  const kos = boot({ disk: image });
  const check = (ok: boolean) => {
    if (!ok) throw new Error(kos.lastError);
  };
  check(kos.mountAll()![0].path === '/hd0');
  let fd = -1;
  return {
    open: (path, create) => check((fd = kos.fs_open(`/hd0${path}`, create ? O_WRONLY | O_CREAT : O_RDONLY)) >= 0),
    read: (into) => check(kos.fs_read(fd, into) === into.length),
    write: (from) => check(kos.fs_write(fd, from) === from.length),
    seek: (position) => check(kos.fs_seek(fd, position, SEEK_SET) === position),
    close: () => check(kos.fs_close(fd) === 0),
    mkdir: (path) => check(kos.fs_mkdir(`/hd0${path}`) === 0),
    unlink: (path) => check(kos.fs_unlink(`/hd0${path}`) === 0),
    unmount: () => kos.shutdown(),
  };
};

/** ChaN's FatFs on the bare file. Its module is compiled once, outside the timings, and it syncs only at unmount. */
export async function loadPeer(): Promise<Mount> {
  let descriptor = -1;
  const ff = await FatFs.create({
    diskio: {
      initialize: () => 0,
      status: () => 0,
      read: (ff, _drive, at, sector, count) => (
        readSync(descriptor, ff.HEAPU8, at, count * 512, sector * 512),
        FatFs.RES_OK
      ),
      write: (ff, _drive, at, sector, count) => (
        writeSync(descriptor, ff.HEAPU8, at, count * 512, sector * 512),
        FatFs.RES_OK
      ),
      ioctl(ff, _drive, command, at) {
        if (command === FatFs.GET_SECTOR_COUNT) ff.setValue(at, fstatSync(descriptor).size / 512, 'i32');
        if (command === FatFs.GET_SECTOR_SIZE) ff.setValue(at, 512, 'i16');
        if (command === FatFs.GET_BLOCK_SIZE) ff.setValue(at, 1, 'i32');
        return FatFs.RES_OK;
      },
    },
  });
  const [volume, file, moved, buffer] = [FatFs.sizeof_FATFS, FatFs.sizeof_FIL, 4, 64 * 1024].map((size) =>
    ff.malloc(size),
  );
  const check = (result: number) => {
    if (result !== FatFs.FR_OK) throw new Error(`FatFs error ${result}`);
  };
  const checkMoved = (result: number, bytes: Uint8Array) => check(result || ff.getValue(moved, 'i32') - bytes.length);
  return (image) => {
    descriptor = openSync(image, 'r+');
    check(ff.f_mount(volume, '', 1));
    return {
      open: (path, create) =>
        check(ff.f_open(file, path, create ? FatFs.FA_WRITE | FatFs.FA_CREATE_NEW : FatFs.FA_READ)),
      read(into) {
        checkMoved(ff.f_read(file, buffer, into.length, moved), into);
        into.set(ff.HEAPU8.subarray(buffer, buffer + into.length));
      },
      write(from) {
        ff.HEAPU8.set(from, buffer);
        checkMoved(ff.f_write(file, buffer, from.length, moved), from);
      },
      seek: (position) => check(ff.f_lseek(file, position)),
      close: () => check(ff.f_close(file)),
      mkdir: (path) => check(ff.f_mkdir(path)),
      unlink: (path) => check(ff.f_unlink(path)),
      unmount() {
        check(ff.f_unmount(''));
        fdatasyncSync(descriptor);
        closeSync(descriptor);
      },
    };
  };
}
