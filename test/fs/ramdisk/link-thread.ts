import { type Kernel, O_CREAT, O_WRONLY } from 'dreamdisk';

/** Adds its byte to the shared file through a link of its own, and leaves a symlink to that link. */
export default function (kos: Kernel, id: number) {
  kos.fs_link('/ram/shared', `/ram/links/hard${id}`);
  kos.fs_symlink(`hard${id}`, `/ram/links/soft${id}`);
  const fd = kos.fs_open(`/ram/links/soft${id}`, O_WRONLY | O_CREAT);
  kos.fs_seek(fd, id, 0);
  kos.fs_write(fd, Uint8Array.of(id + 1));
  return kos.fs_close(fd);
}
