import type { Kernel, kos_blockdev_t } from 'dreamdisk';

export function memoryDevice(
  _kos: unknown,
  { bytes, shift = 9 }: { bytes: Uint8Array; shift?: number },
): kos_blockdev_t {
  return {
    l_block_size: shift,
    count_blocks: () => bytes.length >> shift,
    read_blocks: (block, count, buf) => (buf.set(bytes.subarray(block << shift, (block + count) << shift)), 0),
    write_blocks: (block, count, buf) => (bytes.set(buf.subarray(0, count << shift), block << shift), 0),
  };
}

/** An open file as a device. */
export function loopDevice(kos: Kernel, fd: number): kos_blockdev_t {
  const by = (call: Kernel['fs_read']) => (block: number, count: number, buf: Uint8Array) =>
    kos.fs_seek(fd, block * 512, 0) < 0 || call(fd, buf, count * 512) < 0 ? -1 : 0;
  return {
    l_block_size: 9,
    count_blocks: () => kos.fs_total(fd) / 512,
    read_blocks: by(kos.fs_read),
    write_blocks: by(kos.fs_write),
    flush: () => kos.fs_fsync(fd),
  };
}
