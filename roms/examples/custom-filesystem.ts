// A filesystem of your own: /rot13 shows a directory with the letters of its files rotated, in every thread.
// dreamdisk run roms/examples/custom-filesystem.ts
import { O_CREAT, O_WRONLY, type Kernel, type vfs_handler_t } from 'dreamdisk';

function rotate(byte: number): number {
  const letter = (byte | 0x20) - 'a'.charCodeAt(0);
  return letter < 0 || letter >= 26 ? byte : byte - letter + ((letter + 13) % 26);
}

/** Each thread that uses the mount calls this once. A handle is the descriptor of the file underneath. */
export function rot13(kos: Kernel, directory: string): vfs_handler_t<number> {
  return {
    nmmgr: { pathname: '/rot13' },
    open: (_vfs, path, mode) => kos.fs_open(directory + path, mode),
    read(fd, buffer, count) {
      const read = kos.fs_read(fd, buffer, count);
      if (read > 0) buffer.set(buffer.subarray(0, read).map(rotate));
      return read;
    },
    write: (fd, buffer, count) => kos.fs_write(fd, buffer.subarray(0, count).map(rotate)),
    close: kos.fs_close,
    seek: kos.fs_seek,
    tell: kos.fs_tell,
    total: kos.fs_total,
    readdir: kos.fs_readdir,
    stat: (_vfs, path, flag) => kos.fs_stat(directory + path, flag),
    unlink: (_vfs, path) => kos.fs_unlink(directory + path),
  };
}

export function writer(kos: Kernel): void {
  const fd = kos.fs_open('/rot13/note.txt', O_WRONLY | O_CREAT);
  kos.fs_write(fd, new TextEncoder().encode('Hello, Dreamcast!'));
  kos.fs_close(fd);
}

export default function main(kos: Kernel): void {
  kos.nmmgr_handler_add(kos.loadHandler(new URL('#rot13', import.meta.url), '/ram')!);
  kos.thd_join(kos.thd_create(0, new URL('#writer', import.meta.url))!);
  for (const path of ['/rot13/note.txt', '/ram/note.txt'])
    console.log(`${path}: ${new TextDecoder().decode(kos.fs_load(path))}`);
}
