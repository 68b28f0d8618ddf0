import { O_CREAT, O_WRONLY, type Kernel } from 'dreamdisk';

export const SAVE = '/hd0/save.bin';
/** Made once the first save is safe. From then on the player must always have one. */
const MARKER = '/hd0/has-save';
const SAVE_BYTES = 3000;

export function must(kos: Kernel, result: number): number {
  if (result < 0) throw new Error(kos.lastError);
  return result;
}

/** Writes a save over whatever `path` holds, and makes it durable. */
export function writeLevel(kos: Kernel, path: string, level: number): void {
  const fd = must(kos, kos.fs_open(path, O_WRONLY | O_CREAT));
  must(kos, kos.fs_write(fd, new Uint8Array(SAVE_BYTES).fill(level)));
  must(kos, kos.fs_fsync(fd));
  must(kos, kos.fs_close(fd));
}

export function playTwoLevels(kos: Kernel, save: (level: number) => void): void {
  save(1);
  must(kos, kos.fs_sync());
  if (!kos.fs_stat(MARKER, 0)) must(kos, kos.fs_mkdir(MARKER));
  must(kos, kos.fs_sync());
  save(2);
}

/** Either level will do, but it must be whole. */
export function checkSave(kos: Kernel): void {
  if (!kos.fs_stat(MARKER, 0)) return;
  const bytes = kos.fs_load(SAVE);
  if (!bytes) throw new Error(`the save is gone: ${kos.lastError}`);
  if (bytes.length !== SAVE_BYTES) throw new Error(`the save has ${bytes.length} of its ${SAVE_BYTES} bytes`);
  if (bytes.some((byte) => byte === 0 || byte !== bytes[0])) throw new Error('the save is a mixture of two');
}
